"""`harness.score`."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from harness._base.arguments import parse_names
from harness._base.errors import unknown
from harness._base.hub_url import HubUrl
from harness._base.options import no_effect, takes
from harness._execution.cache import Cache
from harness._hub.config.selection import Selection
from harness._hub.remote import fetch_hub
from harness._scoring.evaluation import Evaluation
from harness._scoring.options import ScoreOptions, parse_options, parse_source
from harness._scoring.pipeline import evaluate
from harness._scoring.result import Result
from harness._tables.options import TableOptions

TableSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame
TABLES = ("summary", "forecasts", "pairwise", "calibration")


@takes(ScoreOptions, TableOptions)
def score(
    source: TableSource | Sequence[TableSource],
    *,
    by: str | Iterable[str] = (),
    table: str = "summary",
    **options: Any,
) -> pd.DataFrame:
    """Score forecasts. The keywords about columns, rows and dates say how to read the truth.

    Args:
        source: A hub's folder or git URL, a forecast file or a DataFrame; or several, as one field
            of models.
        by: Task-id columns to break the table down by.
        table: `summary`, `forecasts` (a row each), `pairwise` or `calibration`.

    Returns:
        The table, with `target` and `output_type` columns that keep its parts apart. Its
        `attrs["notes"]` lists whatever was left out, and why, and `attrs["truth"]` what each
        part was scored against.

    Raises:
        HarnessError: If an option is wrong or nothing can be scored.
    """
    result = score_tables(source, table=table, by=by, **options)
    result.warn_of_damage()
    frame = result.combined(table)
    frame.attrs["notes"] = result.notes()
    frame.attrs["truth"] = {part.title: part.truth for part in result.evaluations if part.truth}
    return frame


def score_tables(source: Any, *, table: str, by: Any = (), **given: Any) -> Result:
    """Do the work of `score`, but return the whole Result instead of one table."""
    if table not in TABLES:
        raise unknown("--table", table, TABLES)
    # Scores are kept where runs are, but scoring alone creates no such folder.
    cache = Cache.of(Path()).folder
    has_cache = cache.is_dir() or os.environ.get("HARNESS_CACHE_DIR")
    options = ScoreOptions(**parse_options(given), cache=cache if has_cache else None)
    sources = parse_sources(source, vars(options))
    result = Result(evaluate(sources, options), parse_names(by))
    _refuse_idle_options(options, table, result.evaluations)
    return result


def _refuse_idle_options(
    options: ScoreOptions, table: str, evaluations: Sequence[Evaluation]
) -> None:
    """Raise for an option that had no effect, such as `--levels` where there are no quantiles.

    This comes after scoring, because a hub's output types are known only once it has been read.
    """
    scored = [evaluation for evaluation in evaluations if not evaluation.is_empty]
    types = {evaluation.output_type for evaluation in scored}
    has_quantiles = any(evaluation.levels for evaluation in scored)
    if options.levels and not has_quantiles:
        raise no_effect("--levels", "no quantiles are scored")
    if options.coverage and not has_quantiles:
        raise no_effect("--coverage", "no quantiles are scored")
    if options.coverage and table not in ("summary", "forecasts"):
        raise no_effect("--coverage", f"the {table} table has no column for it")
    if options.categories and not types & {"pmf", "cdf"}:
        raise no_effect("--categories", "no pmf or cdf is scored")
    if options.scale == "log" and types <= {"pmf", "cdf", "binary"}:
        raise no_effect("--scale log", "only probabilities are scored")
    if options.average == "location" and table != "summary":
        raise no_effect("--average location", f"the {table} table has no averages of that kind")
    if options.average == "location" and not scored[0].layout.location:
        raise no_effect("--average location", "the forecasts have no column of locations")


def parse_sources(
    source: object, options: Mapping[str, Any] | None = None
) -> list[Path | pd.DataFrame]:
    """The sources as paths and frames. A hub's URL is fetched, as far as `options` need it."""
    options = options or {}
    wanted = Selection(**{name: options.get(name) for name in ("start", "end", "models")})
    parsed: list[Path | pd.DataFrame] = []
    sources = source if isinstance(source, list | tuple) else [source]
    for given in sources:
        if url := HubUrl.parse(given):
            parsed.append(fetch_hub(url, options.get("data_dir"), wanted))
        else:
            parsed.append(parse_source(given))
    return parsed
