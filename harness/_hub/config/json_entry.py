"""A value in a hub's JSON or YAML file that knows its place, so that an error can name it."""

import json
import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from harness._base.errors import HarnessError, listed
from harness._tables.decoding import as_utf8

T = TypeVar("T")

_STRING_OR_COMMENT = re.compile(r'("(?:[^"\\]|\\.)*")|//[^\n]*|/\*.*?\*/', re.DOTALL)
# JSON can spell a zero byte or half of a character, which no path or table can hold.
_BROKEN_CHARACTER = re.compile("[\x00\ud800-\udfff]")
_LONGEST_SHOWN = 40


class ConfigError(HarnessError):
    """Something is wrong in one file of a hub's configuration. `cause` names the place in it."""

    def __init__(self, file: Path, cause: str, fix: str) -> None:
        super().__init__(f"{file}: {cause}", fix)
        self.file, self.cause = file, cause
        self.is_ignored = False  # whether the hub is used without the entry
        self.args = (file, cause, fix)  # so that it can be pickled


@dataclass(frozen=True)
class JsonEntry:
    """A value in a configuration file, with its place there.

    A method that returns the value as some type, such as `text`, raises ConfigError if the value
    has another type.

    Attributes:
        value: None if it is null or absent.
        place: the way to it, such as `rounds[1].round_id`. Positions count from 1.
        slips: the file's faults that do not stop it from being used, shared by all its entries.
    """

    value: Any
    file: Path
    place: str = ""
    slips: list[ConfigError] = field(default_factory=list)

    def error(self, cause: str, fix: str) -> ConfigError:
        """Make an error about this entry. `cause` is what follows its place, such as "is empty"."""
        return ConfigError(self.file, f"{self.place or 'The file'} {cause}.", fix)

    def note(self, cause: str, fix: str) -> None:
        """Record a slip: a fault that leaves the meaning clear. Only validation reports it."""
        self.slips.append(self.error(cause, fix))

    def if_usable(self, read: Callable[["JsonEntry"], T]) -> T | None:
        """Read an optional setting with `read`. Returns None if the setting is absent or wrong.

        A wrong setting is recorded as a slip.
        """
        if self.value is None:
            return None
        try:
            return read(self)
        except ConfigError as error:
            error.is_ignored = True
            self.slips.append(error)
            return None

    def get(self, key: str) -> "JsonEntry":
        """The member `key` of this object. Its value is None if it, or the object, is absent."""
        place = f"{self.place}.{key}" if self.place else key
        return replace(self, value=self._object().get(key), place=place)

    def require(self, key: str) -> "JsonEntry":
        member = self.get(key)
        if member.value is None:
            raise self.error(f"lacks '{key}'", "Add it, as the hubverse schema asks.")
        return member

    def members(self) -> dict[str, "JsonEntry"]:
        """The members of an object; none if it is absent."""
        for key in self._object():
            if not key.strip() or _BROKEN_CHARACTER.search(key):
                raise self.error(f"has the key {json.dumps(key)}", "Give it a name.")
        return {key: self.get(key) for key in self._object()}

    def items(self) -> list["JsonEntry"]:
        """The items of a list, which must not be empty."""
        if not isinstance(self.value, list):
            raise self._wrong("a list", "Put its entries in square brackets: [{...}].")
        if not self.value:
            raise self.error("is empty", "Give it at least one entry.")
        return self._numbered()

    def one_or_more(self) -> list["JsonEntry"]:
        """The items of a list, without nulls. R writes a list of one as the bare value."""
        entries = self._numbered() if isinstance(self.value, list) else [self]
        return [entry for entry in entries if entry.value is not None]

    def text(self) -> str:
        if not isinstance(self.value, str):
            raise self._wrong("text", "Write it in double quotes.")
        if _BROKEN_CHARACTER.search(self.value):
            raise self.error("holds a character that is not text", "Type it again.")
        return self.value

    def texts(self) -> tuple[str, ...]:
        return tuple(entry.text() for entry in self.one_or_more())

    def label(self) -> str:
        """Text, a number, or true or false, as a cell of a table would spell it."""
        if isinstance(self.value, list | dict):
            raise self._wrong("text or a number", "Remove the brackets.")
        if isinstance(self.value, bool):
            return str(self.value)
        if isinstance(self.value, int | float):
            number = self.number()
            return str(int(number)) if number == int(number) else str(number)
        return self.text()

    def choice(self, choices: Sequence[str]) -> str:
        if self.value not in choices:
            raise self.error(f"is {self._shown()}", f"Choose from: {listed(choices, 10)}.")
        return str(self.value)

    def number(self) -> float:
        is_number = isinstance(self.value, int | float) and not isinstance(self.value, bool)
        if not (is_number and abs(self.value) <= sys.float_info.max):
            raise self._wrong("a finite number", "Write a number, without quotes.")
        return self.value

    def whole_number(self) -> int:
        if self.number() != int(self.value):
            raise self._wrong("a whole number", "Round it.")
        return int(self.value)

    def flag(self) -> bool:
        if not isinstance(self.value, bool):
            raise self._wrong("true or false", "Write one of those, without quotes.")
        return self.value

    def _object(self) -> dict[str, Any]:
        # R writes an empty object as an empty list.
        if self.value is None or self.value == []:
            return {}
        if not isinstance(self.value, dict):
            raise self._wrong("an object", 'Write it as {"key": value, ...}.')
        return self.value

    def _numbered(self) -> list["JsonEntry"]:
        return [
            JsonEntry(item, self.file, f"{self.place}[{number}]", self.slips)
            for number, item in enumerate(self.value, 1)
        ]

    def _wrong(self, wanted: str, fix: str) -> ConfigError:
        return self.error(f"is {self._shown()}, not {wanted}", fix)

    def _shown(self) -> str:
        if isinstance(self.value, list | dict):
            return "a list" if isinstance(self.value, list) else "an object"
        text = json.dumps(self.value)
        return text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}..."


def read_json(path: Path) -> JsonEntry:
    """The object that a file holds. Its value is None if there is no such file."""
    if not path.is_file():
        return JsonEntry(None, path)
    try:
        text = as_utf8(path.name, path.read_bytes(), None)[0].decode()
    except OSError as error:
        cause = f"The file cannot be read ({error.strerror})."
        raise ConfigError(path, cause, "Check its permissions.") from None
    except HarnessError:
        raise ConfigError(path, "The file is not text.", "Save it as UTF-8.") from None
    try:
        # R's parser, which hubs are checked with, skips comments.
        content = json.loads(_STRING_OR_COMMENT.sub(_without_comment, text))
    except (ValueError, RecursionError) as error:
        fix = "Look there for a missing or spare comma, quote or bracket."
        raise ConfigError(path, f"The file is not valid JSON: {error}.", fix) from None
    if not isinstance(content, dict):
        fix = 'Write it as {"key": value, ...}.'
        raise ConfigError(path, "The file does not hold a JSON object.", fix)
    return JsonEntry(content, path)


def _without_comment(match: re.Match[str]) -> str:
    """Keep a matched string, and reduce a comment to its line breaks, to keep line numbers."""
    return match[1] or "\n" * match[0].count("\n")
