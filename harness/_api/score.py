"""`harness.score`."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from harness._base.arguments import DateLike, parse_date, parse_horizons
from harness._base.errors import HarnessError, unknown
from harness._base.options import picked, takes
from harness._execution.cache import Cache
from harness._hub.cells import number
from harness._scoring.evaluate import evaluate
from harness._scoring.options import ScoreOptions, parse_exclusions
from harness._scoring.result import Result
from harness._tables.options import TableOptions

TableSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame
TABLES = ("summary", "forecasts", "pairwise", "calibration")


@takes(TableOptions)
def score(
    source: TableSource | Sequence[TableSource],
    *,
    target: str | None = None,
    output_type: str | None = None,
    truth: TableSource | None = None,
    as_of: DateLike | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    horizons: str | int | Iterable[int] | None = None,
    models: str | Iterable[str] | None = None,
    exclude: str | Mapping[str, object] | Iterable[str | Mapping[str, object]] = (),
    baseline: str | None = None,
    by: str | Iterable[str] = (),
    scale: str = "natural",
    cumulative: bool = False,
    average: str = "pooled",
    categories: str | Iterable[str] = (),
    levels: str | Iterable[float] | None = None,
    coverage: str | float | Iterable[float] = (),
    table: str = "summary",
    **reading: Any,
) -> pd.DataFrame:
    """Score forecasts. docs/scoring.md describes the formats and docs/metrics.md the columns.

    Args:
        source: A hub's folder, a forecast file or a DataFrame; or several, as one field of models.
        target: The one target to score.
        output_type: The one output type to score.
        truth: Observations to use in place of the hub's or the table's own.
        as_of: Score against the truth as it stood on this date.
        start: The first cutoff.
        end: The last cutoff.
        horizons: The horizons, such as `[0, 1, 2, 3]` or `"0-3"`.
        models: The models to score. `baseline` is scored too.
        exclude: Forecasts to leave out, each rule as `"location=US"` or `{"location": "US"}`.
        baseline: The model whose relative scores are 1. By default the one named so.
        by: Task-id columns to break the table down by.
        scale: `natural`, or `log` to score ln(1 + x).
        cumulative: Score the point forecasts summed over the horizons.
        average: `pooled` over all forecasts, or by `location` first.
        categories: The categories of a pmf in their order, where nothing else gives it.
        levels: The quantile levels to score, or `common` for those that every forecast has.
        coverage: More central intervals to give the coverage of, in percent.
        table: `summary`, `forecasts` (a row each), `pairwise` or `calibration`.
        reading: How to read the truth; see docs/data.md.

    Returns:
        The table, with `target` and `output_type` columns that keep its parts apart. Its
        `attrs["notes"]` lists whatever was left out, and why, and `attrs["truth"]` what each
        part was scored against.

    Raises:
        HarnessError: If an option is wrong or nothing can be scored.
    """
    given: dict[str, Any] = locals() | reading | {"reading": None}
    result = score_tables(**given)
    result.warn_of_damage()
    frame = result.combined(table)
    frame.attrs["notes"] = result.notes()
    frame.attrs["truth"] = {it.title: it.truth for it in result.evaluations if it.truth}
    return frame


def score_tables(source: Any, *, table: str, by: Any = (), **given: Any) -> Result:
    """`score` up to the point where its tables are chosen."""
    if table not in TABLES:
        raise unknown("--table", table, TABLES)
    # Scores are kept where runs are, but scoring alone creates no such folder.
    cache = Cache.of(Path()).folder
    is_kept = cache.is_dir() or os.environ.get("HARNESS_CACHE_DIR")
    options = ScoreOptions(**parse_options(given), cache=cache if is_kept else None)
    return Result(evaluate(parse_sources(source), options), _names(by))


def parse_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of ScoreOptions for those arguments of `score` that are not None."""
    parsers: dict[str, Callable[[Any], Any]] = {
        "truth": _source,
        "as_of": partial(parse_date, option="--as-of"),
        "start": partial(parse_date, option="--start"),
        "end": partial(parse_date, option="--end"),
        "horizons": parse_horizons,
        "models": _names,
        "exclude": lambda it: parse_exclusions([it] if isinstance(it, str | Mapping) else it),
        "categories": _names,
        "cumulative": bool,
        "levels": lambda it: ",".join(_names(it)),
        "coverage": lambda it: [*map(number, _names(it))],
    }
    reading = picked(TableOptions, given)
    own = {name: it for name, it in given.items() if it is not None and name not in reading}
    parsed = {name: parsers.get(name, str)(it) for name, it in own.items()}
    return parsed | {"table": TableOptions(**reading)}


def parse_sources(source: object) -> list[Path | pd.DataFrame]:
    return [_source(it) for it in (source if isinstance(source, list | tuple) else [source])]


def _source(source: object) -> Path | pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    if not isinstance(source, str | os.PathLike):
        raise HarnessError(
            f"Cannot score a {type(source).__name__}.", "Give a path or a DataFrame."
        )
    return Path(source).expanduser()


def _names(values: str | float | Iterable[object] | None) -> list[str]:
    """Names given one by one, or joined by commas."""
    one = isinstance(values, str | int | float)
    texts = map(str, [values] if one else () if values is None else values)  # type: ignore[arg-type]
    return list(dict.fromkeys(name.strip() for text in texts for name in text.split(",") if name))
