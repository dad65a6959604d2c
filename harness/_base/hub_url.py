"""A hub's git URL, with the tag, branch or commit that may follow it."""

import os
import re
from dataclasses import dataclass, field
from urllib.parse import unquote

from harness._base.errors import HarnessError

# A host cannot begin with a dash, which ssh would take for an option.
_HOST = r"(?P<host>(?:\w[\w.-]*|\[[\da-fA-F:]+\])"
_FORMS = (
    re.compile(
        r"(?P<scheme>https?://|ssh://|git://)(?P<user>[^-/\s][^/\s]*@)?"
        rf"{_HOST}(?::\d+)?)(?P<path>/[^\s?#]+)"
    ),
    re.compile(r"(?P<scheme>file://)(?P<user>)(?P<host>)(?P<path>/.+)"),
    re.compile(rf"(?P<scheme>)(?P<user>\w[\w.-]*@){_HOST}:)(?P<path>[^-:\s]\S*)"),
)
_LIKE_A_URL = re.compile(r"[A-Za-z][\w+.-]+(://|::)|[^/\s@]+@[^/\s:]+:")
_REF = re.compile(r"\w[\w.+/-]*")
_EXAMPLE = "Write it like https://github.com/team/hub, and add @TAG or @COMMIT to pin it."


def without_credentials(text: str) -> str:
    """`text`, less the user name and password of each web address in it."""
    return re.sub(r"(https?://)[^/\s]*@", r"\1", text)


@dataclass(frozen=True)
class HubUrl:
    """A hub's git URL. `str(url)` has no credentials, so it may go into messages and onto pages.

    Attributes:
        public: the repository, without any user name or password for the web.
        ref: the tag, branch or commit; None for the default branch.
        address: the URL to pass to git, with any credentials.
    """

    public: str
    ref: str | None
    address: str = field(repr=False, compare=False)

    @classmethod
    def parse(cls, given: object) -> "HubUrl | None":
        """The URL that `given` spells; None for anything else, such as a path."""
        if not isinstance(given, str) or not _LIKE_A_URL.match(given) or os.path.lexists(given):
            return None
        parts = next(filter(None, (form.fullmatch(given) for form in _FORMS)), None)
        if parts is None:
            # The text is not repeated, since there is no telling which part is a password.
            raise HarnessError(
                "The hub's URL cannot be used: it must begin with https://, http://, ssh://, "
                "git://, file:// or USER@HOST:, and go on to a repository's path.",
                _EXAMPLE,
            )
        scheme, user, host, path = (parts[name] or "" for name in parts.re.groupindex)
        ref = None
        if "@" in path and not (scheme == "file://" and os.path.isdir(unquote(path))):
            path, _, ref = path.rpartition("@")
            if not _REF.fullmatch(ref) or ".." in ref:
                raise HarnessError(f"'{ref}' is no name of a tag, branch or commit.", _EXAMPLE)
        # For ssh the user is part of the address. On the web even a lone name may be a token.
        login = "" if scheme.startswith("http") else re.sub(":.*", "@", user)
        path = path.rstrip("/")
        return cls(scheme + login + host + path, ref, scheme + user + host + path)

    def __str__(self) -> str:
        return f"{self.public}@{self.ref}" if self.ref else self.public

    @property
    def name(self) -> str:
        """The repository's name, without characters that are unsafe in a folder's name."""
        last = re.split("[/:]", unquote(self.public).removesuffix(".git").rstrip("/"))[-1]
        return re.sub(r"[^\w.+ -]", "-", last).strip(".-+ ") or "hub"
