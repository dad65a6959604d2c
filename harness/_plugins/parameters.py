"""Checking a submission's parameters against the names and types that its model declares."""

import inspect
import json
import types
import typing
from collections import abc
from collections.abc import Iterator, Mapping
from typing import Any

from harness._base.errors import HarnessError, unknown

# The kind of TOML value for each Python type. The order matters, since the first match is taken: a
# bool is also an int, and text is also iterable.
_TOML_KINDS = {bool: bool, int: int, float: float, str: str, abc.Mapping: dict, abc.Iterable: list}
_WORDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    list: "a list",
    dict: "a table",
}


def check_parameters(factory: Any, params: Mapping[str, Any], where: str = "[params]") -> None:
    """Refuse unknown parameters, and text where a number or a bool is declared.

    Text would go wrong silently: "false" in quotes counts as true.
    """
    if not params:
        return
    accepted = inspect.signature(factory).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values())
    for name in params:
        if name not in accepted and not takes_any:
            raise unknown("parameter", name, accepted, where)
    for name, value, kinds in _mismatches(factory, params):
        if isinstance(value, str) and kinds & {bool, int, float}:
            bare = value.lower() if value.lower() in ("true", "false") else value
            is_quoted = bare in ("true", "false") or _is_number(bare)
            hint = f"Write {name} = {bare}, without quotes." if is_quoted else "Correct it."
            raise HarnessError(_described(name, value, kinds, where), hint)


def doubtful_parameters(factory: Any, params: Mapping[str, Any]) -> list[str]:
    """Return a warning for each value that is not of its declared type. It may still work."""
    return [_described(*mismatch, "[params]") for mismatch in _mismatches(factory, params)]


def _mismatches(factory: Any, params: Mapping[str, Any]) -> Iterator[tuple[str, Any, set[type]]]:
    if not params:
        return
    try:
        accepted = inspect.signature(factory, eval_str=True).parameters
    except Exception:
        accepted = inspect.signature(factory).parameters
    for name, value in params.items():
        if (parameter := accepted.get(name)) is None or value is None:
            continue
        declared = parameter.annotation
        if declared is parameter.empty or isinstance(declared, str):
            # A default of 1 does not rule out 0.5.
            declared = float if type(parameter.default) is int else type(parameter.default)
        yield from _misfits(name, value, declared)


def _misfits(name: str, value: Any, declared: Any) -> Iterator[tuple[str, Any, set[type]]]:
    kinds, given = _kinds(declared), _kinds(type(value))
    if not kinds or object in kinds | given:
        return
    if not (given <= kinds or (given == {int} and float in kinds)):
        yield name, value, kinds
    elif given == {list}:
        for option in _options(declared):
            items = set(typing.get_args(option)) - {...}
            if _kinds(option) == {list} and len(items) == 1:
                (item,) = items
                for number, each in enumerate(value):
                    yield from _misfits(f"{name}[{number}]", each, item)


def _options(declared: Any) -> list[Any]:
    origin = typing.get_origin(declared)
    if origin is typing.Literal:
        return [type(choice) for choice in typing.get_args(declared)]
    if origin in (typing.Union, types.UnionType):
        return [option for each in typing.get_args(declared) for option in _options(each)]
    return [declared]


def _kinds(declared: Any) -> set[type]:
    """The kinds of TOML value that a type takes; `object` for one that TOML has no word for."""
    return {_kind(option) for option in _options(declared) if option is not type(None)}


def _kind(option: Any) -> type:
    option = typing.get_origin(option) or option
    if isinstance(option, type):
        for base, kind in _TOML_KINDS.items():
            if issubclass(option, base):
                return kind
    return object


def _described(name: str, value: Any, kinds: set[type], where: str) -> str:
    (given,) = _kinds(type(value))
    wanted = " or ".join(word for kind, word in _WORDS.items() if kind in kinds)
    written = json.dumps(value, default=str)[:60]
    return f"{where}: `{name}` is {_WORDS[given]}, {written}, and should be {wanted}."


def _is_number(text: str) -> bool:
    try:
        return isinstance(json.loads(text), int | float)
    except ValueError:
        return False
