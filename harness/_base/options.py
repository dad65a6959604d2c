"""Options, each declared once as a field of a dataclass and taken by many functions.

A field made with `option` is a flag of the commands, a keyword in Python and, where it describes
data, a key of a task. A module that declares options must import quickly: `--help` reads them all.
"""

import dataclasses
import functools
import inspect
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from harness._base.errors import HarnessError

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True, kw_only=True)
class Option:
    """One declared option. The function `option` explains the attributes."""

    name: str
    default: Any
    metavar: str
    help: str
    repeatable: bool
    flag: str
    kind: type
    parse: Callable[[Any], Any] | None
    accepts: Any


def option(
    metavar: str,
    help: str,
    *,
    repeatable: bool = False,
    default: Any = dataclasses.MISSING,
    flag: str | None = None,
    kind: type = str,
    parse: Callable[[Any], Any] | None = None,
    accepts: str | None = None,
) -> Any:
    """A dataclass field that is an option.

    Args:
        metavar: What stands for the value in `--help`.
        help: What it does, for `--help` and for the docstring of each function that takes it.
        repeatable: Whether the flag may be given several times.
        default: Its value when it is not given. By default None, or `()` if it is repeatable.
        flag: Its flag, if that is not its name with dashes.
        kind: What the command line makes of the flag's value. `bool` makes it a switch.
        parse: Turns what a user gave, on the command line or in Python, into the field's value.
        accepts: The keyword's type in Python, if `parse` takes more than the field holds.
    """
    described = {
        "metavar": metavar,
        "help": help,
        "repeatable": repeatable,
        "flag": flag,
        "kind": kind,
        "parse": parse,
        "accepts": accepts,
    }
    if default is dataclasses.MISSING:
        default = () if repeatable else None
    return dataclasses.field(default=default, metadata=described)


def switch(help: str, *, flag: str | None = None) -> Any:
    """An option that takes no value, and is off by default."""
    return option("", help, default=False, flag=flag, kind=bool, parse=bool)


def no_effect(flag: str, reason: str, hint: str = "Leave it out.") -> HarnessError:
    """Return the error for an option that would do nothing, since no option is ever ignored."""
    return HarnessError(f"{flag} would have no effect: {reason}.", hint)


def flag_of(name: str) -> str:
    return "--" + name.rstrip("_").replace("_", "-")


def options_of(group: Any) -> list[Option]:
    """List the options of `group`, which is a dataclass or already a list of options."""
    if isinstance(group, list):
        return group
    found = []
    for field in dataclasses.fields(group):
        if "help" in field.metadata:
            described = dict(field.metadata)
            described["flag"] = described["flag"] or flag_of(field.name)
            described["accepts"] = described["accepts"] or field.type
            found.append(Option(name=field.name, default=field.default, **described))
    return found


def only(group: Any, *names: str) -> list[Option]:
    by_name = {each.name: each for each in options_of(group)}
    return [by_name[name] for name in names]


def without(group: Any, *names: str) -> list[Option]:
    unwanted = only(group, *names)
    return [each for each in options_of(group) if each not in unwanted]


def picked(group: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """The parsed values of the options in `given` that belong to `group` and are set."""
    found = {}
    for each in options_of(group):
        if (value := given.get(each.name)) is not None:
            found[each.name] = each.parse(value) if each.parse else value
    return found


def takes(*groups: Any, others: bool = False) -> Callable[[Function], Function]:
    """Make a decorator that lists the options of `groups` in a function's signature and docstring.

    The function receives them as `**options`. Any other keyword raises TypeError, unless `others`
    is true, in which case it is passed on.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        parameters = {
            name: parameter
            for name, parameter in signature.parameters.items()
            if parameter.kind is not parameter.VAR_KEYWORD
        }
        added = [
            each for group in groups for each in options_of(group) if each.name not in parameters
        ]
        for each in added:
            parameters[each.name] = inspect.Parameter(
                each.name,
                inspect.Parameter.KEYWORD_ONLY,
                default=each.default,
                annotation=each.accepts,
            )
        if others:
            parameters["options"] = signature.parameters["options"]

        @functools.wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            unexpected = [name for name in keywords if name not in parameters]
            if unexpected and not others:
                raise TypeError(
                    f"{function.__name__}() got an unexpected keyword argument '{unexpected[0]}'"
                )
            return function(*arguments, **keywords)

        checked.__signature__ = signature.replace(parameters=list(parameters.values()))  # type: ignore[attr-defined]
        checked.__doc__ = _with_keywords(inspect.getdoc(function) or "", added)
        return checked  # type: ignore[return-value]

    return decorate


def _with_keywords(docstring: str, options: list[Option]) -> str:
    lines = ["Keyword Args:"]
    for each in options:
        form = f" ({each.metavar})" if each.metavar else ""
        text = f"{each.name}{form}: {each.help}"
        lines += textwrap.wrap(text, 96, initial_indent=" " * 4, subsequent_indent=" " * 8)
    before, heading, after = docstring.partition("\n\nReturns:")
    return before + "\n\n" + "\n".join(lines) + heading + after
