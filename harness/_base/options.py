"""Groups of options, declared once as dataclasses and taken by many functions.

A field made with `option` is a flag of the commands, a keyword in Python and a key of a task.
"""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


def option(metavar: str, help: str, *, repeatable: bool = False) -> Any:
    """A field that is unset by default: None, or an empty tuple if it may be repeated."""
    described = {"metavar": metavar, "help": help, "repeatable": repeatable}
    return dataclasses.field(default=() if repeatable else None, metadata=described)


def options_of(group: Any) -> list[dataclasses.Field]:
    return [field for field in dataclasses.fields(group) if "help" in field.metadata]


def picked(group: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `given` that belong to `group` and are set."""
    names = (field.name for field in options_of(group))
    return {name: given[name] for name in names if given.get(name) is not None}


def takes(*groups: Any) -> Callable[[Function], Function]:
    """Spell a function's `**options` out as the groups' keywords, and refuse any others."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        own = {n: p for n, p in signature.parameters.items() if p.kind is not p.VAR_KEYWORD}
        added = [
            inspect.Parameter(f.name, inspect.Parameter.KEYWORD_ONLY, default=f.default)
            for group in groups
            for f in options_of(group)
            if f.name not in own
        ]
        signature = signature.replace(parameters=[*own.values(), *added])

        @functools.wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            for name in keywords.keys() - signature.parameters.keys():
                raise TypeError(
                    f"{function.__name__}() got an unexpected keyword argument '{name}'"
                )
            return function(*arguments, **keywords)

        checked.__signature__ = signature  # type: ignore[attr-defined]
        return checked  # type: ignore[return-value]

    return decorate
