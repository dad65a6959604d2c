"""`harness attribute`, `sensitivity` and `ablate`, which share most of their options.

The three functions of those names have no body. They only declare each study's own flags and help.
"""

from collections.abc import Callable
from typing import Annotated, Any

import typer

import harness
from harness._backtest.task_options import STUDY_OPTIONS
from harness._cli import options as option

Studied = Annotated[str | None, option.flag("--submission", "ID", "The one to study (ref-ar).")]


def register(app: typer.Typer) -> None:
    for study in (attribute, sensitivity, ablate):
        app.command(study.__name__)(_command(study))


def attribute(
    submissions: Annotated[
        list[str] | None, option.flag("--submission", "ID", "A model of the grid; repeat it.")
    ] = None,
    settings: Annotated[
        int | None, option.flag("--settings", "N", "Points to sample from each [search] (4).")
    ] = None,
    lengths: Annotated[
        str | None, option.flag("--lengths", "LIST", "Of history: periods, a first date, or all.")
    ] = None,
    windows: Annotated[
        str | None, option.flag("--windows", "CUTOFF:N,...", "Study N horizons from each apart.")
    ] = None,
    reference: Annotated[
        str | None, option.flag("--reference", "ID", "The baseline model (the median one).")
    ] = None,
    tuning_rounds: Annotated[
        int | None, option.flag("--tuning-rounds", "N", "Earlier rounds for a real tuner (4).")
    ] = None,
) -> None:
    """Weigh model choice, tuning and training length."""


def sensitivity(
    submission: Studied = None,
    signals: Annotated[
        str | None, option.flag("--signals", "LIST", "To disturb, one at a time (the target).")
    ] = None,
    days: Annotated[str | None, option.flag("--days", "LIST", "How many of the last days.")] = None,
    sizes: Annotated[
        str | None, option.flag("--sizes", "LIST", "Of the noise (0.1,0.2,0.3).")
    ] = None,
    draws: Annotated[int | None, option.flag("--draws", "N", "For each size (2).")] = None,
    cumulative: Annotated[
        bool, typer.Option("--cumulative", help="Disturb running totals, not new counts.")
    ] = False,
) -> None:
    """Measure how noise in the latest data raises a model's loss."""


def ablate(
    submission: Studied = None,
    variants: Annotated[
        list[str] | None,
        option.flag("--variant", "KEY=VALUE", "A variant's parameters; repeat it."),
    ] = None,
) -> None:
    """Compare a model with its variants, or an ensemble without each member."""


def _command(study: Callable[..., None]) -> Callable[..., None]:
    """A command with the flags of `study` and the shared ones. It calls `harness.<study>`."""

    @option.flags(study, STUDY_OPTIONS)
    def command(**options: Any) -> None:
        public_function = getattr(harness, study.__name__)
        print(public_function(**option.given(options)).attrs["text"])

    command.__doc__ = study.__doc__
    return command
