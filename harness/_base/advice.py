"""Advice that can be pasted: the command that is running, with some of its options changed."""

import json
import shlex
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from harness._base.hub_url import without_credentials

_MOST_CHOICES = 8


@dataclass(frozen=True)
class _Call:
    arguments: Sequence[str]
    flags: frozenset[str]


# Not a context variable: the threads that a command starts give advice too.
_calls: list[_Call] = []


@contextmanager
def invoked_as(arguments: Sequence[str], command: Any) -> Iterator[None]:
    """Record the command line, so that advice inside the block amends `harness ARGUMENTS`.

    `command` is the root of the parser, from which the subcommand's flags are looked up.
    """
    for word in arguments:
        command = getattr(command, "commands", {}).get(word, command)
    flags = frozenset(flag for parameter in command.params for flag in parameter.opts)
    with _during(_Call(arguments, flags)):
        yield


@contextmanager
def elsewhere() -> Iterator[None]:
    """Make advice inside the block name keys of harness.toml, not the command's flags."""
    with _during(_Call((), frozenset())):
        yield


def retry_with(**options: object) -> str:
    """Return the running command with `options` set, as text for the user to paste.

    A list repeats its flag, and None removes the flag. If no command is running, the options are
    written as Python keywords. If the command lacks one of the flags, they are written as keys of a
    task in harness.toml.
    """
    flags = {"--" + name.replace("_", "-"): value for name, value in options.items()}
    wanted = {name: _plain(value) for name, value in options.items() if value is not None}
    if not _calls:
        return ", ".join(f"{name}={value!r}" for name, value in wanted.items())
    call = _calls[-1]
    if any(flag not in call.flags for flag, value in flags.items() if value is not None):
        keys = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in wanted.items())
        return f"in harness.toml: {' and '.join(keys)}"
    words = _without_flags(call.arguments, flags)
    for flag, value in flags.items():
        words += _flag_words(flag, value)
    return shlex.join(["harness", *map(without_credentials, words)])


def choices(lead: str, options: Iterable[Mapping[str, object]]) -> str:
    """`lead`, then a line with the amended call for each of the first few choices."""
    lines = [f"  {retry_with(**choice)}" for choice in list(options)[:_MOST_CHOICES]]
    return "\n".join([lead, *lines])


def _without_flags(arguments: Sequence[str], flags: Collection[str]) -> list[str]:
    """`arguments`, less each of `flags` and its value, whether a space or `=` joins them."""
    kept, words = [], iter(arguments)
    for word in words:
        if word in flags:
            next(words, None)
        elif word.partition("=")[0] not in flags:
            kept.append(word)
    return kept


def _flag_words(flag: str, value: object) -> Iterator[str]:
    items = value if isinstance(value, list | tuple) else [value]
    for item in items:
        if item is None:
            continue
        if str(item).startswith("-"):  # After a space, it would be taken for another flag.
            yield f"{flag}={item}"
        else:
            yield from (flag, str(item))


@contextmanager
def _during(call: _Call) -> Iterator[None]:
    _calls.append(call)
    try:
        yield
    finally:
        _calls.remove(call)


def _plain(value: object) -> object:
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return value if isinstance(value, int | float) else str(value)
