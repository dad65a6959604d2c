"""Turning declared options into a command's flags."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from harness._base.options import Option, options_of


def flag(name: str, metavar: str, help: str) -> typer.models.OptionInfo:
    return typer.Option(name, metavar=metavar, help=help, show_default=False)


def flags(*groups: Any) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command's `**options` the flags of each group.

    A group is a dataclass of options, a list of options, or a function whose parameters are flags.
    """

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        # Typer finds a command's flags in its signature and its annotations.
        parameters = {
            parameter.name: parameter
            for group in (command, *groups)
            for parameter in _parameters(group)
        }
        command.__signature__ = inspect.Signature(list(parameters.values()))  # type: ignore[attr-defined]
        command.__annotations__ = {
            name: parameter.annotation for name, parameter in parameters.items()
        }
        return command

    return decorate


def given(options: dict[str, Any]) -> dict[str, Any]:
    """The flags that were set, so that the public function's defaults hold for the rest."""
    return {name: value for name, value in options.items() if value is not None and value != []}


def _parameters(group: Any) -> list[inspect.Parameter]:
    keyword = inspect.Parameter.KEYWORD_ONLY
    if inspect.isfunction(group):
        own = inspect.signature(group).parameters.values()
        return [
            parameter.replace(kind=keyword)
            for parameter in own
            if parameter.kind is not parameter.VAR_KEYWORD
        ]
    return [
        inspect.Parameter(option.name, keyword, default=None, annotation=_annotation(option))
        for option in options_of(group)
    ]


def _annotation(option: Option) -> Any:
    if option.repeatable:
        repeated = flag(option.flag, option.metavar, f"{option.help} Repeatable.")
        return Annotated[list[str] | None, repeated]
    return Annotated[option.kind | None, flag(option.flag, option.metavar, option.help)]


# Flags for the commands that take one of these options without the rest of its group.
DataDir = Annotated[
    Path | None, flag("--data-dir", "DIR", "The public data; or set HARNESS_DATA_DIR.")
]
Out = Annotated[Path, flag("--out", "DIR", "Where to write (the current folder).")]
Timeout = Annotated[
    float | None, flag("--timeout", "SECONDS", "For each run, in place of the submission's.")
]
Models = Annotated[
    list[str] | None, flag("--model", "ID", "Only this model. Repeat, or join with commas.")
]
