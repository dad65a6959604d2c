"""Which texts are hubs' URLs, and what of them may be shown."""

from pathlib import Path

import pytest

from harness import HarnessError
from harness._base.hub_url import HubUrl


@pytest.mark.parametrize(
    ("text", "public", "ref"),
    [
        ("https://example.org/team/flu", "https://example.org/team/flu", None),
        ("https://example.org/team/flu.git/", "https://example.org/team/flu.git", None),
        ("https://example.org:8443/flu@v1.2", "https://example.org:8443/flu", "v1.2"),
        ("https://me:se@cret@example.org/flu@fix/one", "https://example.org/flu", "fix/one"),
        ("https://secret@example.org/flu", "https://example.org/flu", None),
        ("ssh://git:secret@example.org/flu", "ssh://git@example.org/flu", None),
        ("git@example.org:team/flu.git@9246969", "git@example.org:team/flu.git", "9246969"),
        ("git@example.org:flu", "git@example.org:flu", None),
        ("file:///srv/my hubs/flu@v1", "file:///srv/my hubs/flu", "v1"),
    ],
)
def test_a_url_is_split_into_what_may_be_shown(text, public, ref):
    url = HubUrl.parse(text)
    assert (url.public, url.ref, url.name) == (public, ref, "flu")
    assert "cret" not in f"{url} {url!r}"
    assert ("cret" in url.address) == ("cret" in text)


@pytest.mark.parametrize("given", ["flu", "a/b@c", "C:\\hubs\\flu", "--help", Path("flu"), None])
def test_a_path_is_no_url(given):
    assert HubUrl.parse(given) is None


@pytest.mark.parametrize(
    "text",
    [
        "ext::sh -c true",
        "ftp://example.org/flu",
        "ssh://-oProxyCommand=true/flu",
        "ssh://-oProxyCommand=true@example.org/flu",
        "git@-oProxyCommand=true:flu",
        "git@example.org:-flu",
        "https://example.org/flu?token=secret",
        "https://example.org/flu@--upload-pack=true",
        "https://example.org/flu@main:refs/x",
        "https://example.org/flu@",
    ],
)
def test_what_git_could_take_for_a_command_or_an_option_is_refused(text):
    with pytest.raises(HarnessError) as refusal:
        HubUrl.parse(text)
    assert "secret" not in str(refusal.value)
