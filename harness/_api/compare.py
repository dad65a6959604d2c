"""`harness.compare`."""

import os
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from harness._base.errors import HarnessError, unknown
from harness._base.locks import locked
from harness._base.owned import Owned
from harness._report import document
from harness._report.comparison.findings import Findings
from harness._report.comparison.pairing import Pairing
from harness._report.comparison.worst import worst_fan_charts
from harness._report.document import Block, Figure, Heading
from harness._report.stored import Stored, stored_folders

PREVIOUS = "previous"
_ROWS_ON_THE_PAGE, _ROWS_IN_A_TERMINAL = 15, 5


def compare(
    model: str, other: str, *, task: str | None = None, out: str | os.PathLike[str] = "."
) -> pd.DataFrame:
    """Find where `model` loses to `other`, and write that with fan charts in `out/comparisons`.

    Args:
        model: A submission of a stored backtest, or a team of the hub that it replays.
        other: Another; or `previous`, or `model` again, for the model's own previous run.
        task: The backtest. It may be left out if only one has both models.
        out: The folder that `backtest` wrote to.

    Returns:
        Mean WIS on the forecasts that both made: a row for `all`, with the 95% interval of the
        difference, then one for each `group` `by` location, stratum, cutoff and horizon, worst
        first. `attrs["text"]` is what the command prints, and `attrs["path"]` names the page.
    """
    out = Path(out).expanduser()
    models = [model, PREVIOUS if other == model else other]
    current = [name for name in models if name != PREVIOUS]
    if not current:
        raise HarnessError("No model is named.", "Name one: harness compare MODEL previous")
    stored = _backtest_with(out, task, models)
    name = "-vs-".join(models)
    folder = out / "comparisons" / stored.manifest.task
    owned = Owned(folder, name)
    owned.check([f"{name}.md"])
    earlier = [_previous_rows(stored, current[0])] if PREVIOUS in models else []
    pairing = _pairing(stored, models, earlier)
    hub = stored.sources[0]
    own, rival = ("its previous run" if id_ == PREVIOUS else id_ for id_ in models)
    leaking = [
        id_ for id_, entrant in stored.manifest.entrants.items() if entrant.leaks and id_ in models
    ]
    findings = Findings(pairing, own, rival, hub, leaking)
    charts = list(worst_fan_charts(pairing, models, [*stored.sources, *earlier], hub))
    files = {f"{name}/worst-{number}.svg": svg for number, (_, svg) in enumerate(charts, 1)}
    blocks: list[Block] = [
        Heading(f"{' against '.join(models)} on {stored.manifest.task}", 1),
        *findings.blocks(_ROWS_ON_THE_PAGE),
        Heading("Fan charts of the worst"),
        *(Figure(path, title) for path, (title, _) in zip(files, charts, strict=True)),
    ]
    with locked(out, ".comparisons"):
        owned.write(files | {f"{name}.md": document.markdown(blocks)})
    table, path = pairing.table(), folder / f"{name}.md"
    text = document.terminal(findings.blocks(_ROWS_IN_A_TERMINAL))
    table.attrs |= {"path": str(path), "text": f"{text}\n\nWith fan charts of the worst: {path}"}
    return table


def _pairing(stored: Stored, models: list[str], earlier: list[pd.DataFrame]) -> Pairing:
    """The two models' scores on the forecasts that both made. `earlier` has any previous run."""
    outcome = stored.score(*earlier, models=models, teams=(), cache=None)
    pairing = Pairing.of(outcome.evaluation, *models) if outcome.evaluation else None
    if pairing is None or pairing.keys.empty:
        reasons = [note for note in outcome.notes if "left out" in note]
        raise HarnessError(
            f"{' and '.join(models)} share no scored forecast in {stored.manifest.task}.",
            " ".join(reasons[:3]) or "They forecast different cutoffs, locations or horizons.",
        )
    return pairing


def _backtest_with(out: Path, task: str | None, models: Collection[str]) -> Stored:
    """The one stored backtest that has these models."""
    wanted = set(models) - {PREVIOUS}
    opened, errors = [], []
    for folder in stored_folders(out, task).values():
        try:
            opened.append(Stored.open(folder))
        except HarnessError as error:
            errors.append(error)
    found = [stored for stored in opened if wanted <= set(stored.models)]
    if len(found) == 1:
        return found[0].intact()
    if found:
        calls = (
            backtest.command("harness", "compare", *models, "--task", backtest.folder.name)
            for backtest in found
        )
        raise HarnessError("Several backtests have these models. Choose one:", "\n".join(calls))
    if errors:
        raise errors[0]
    known = sorted({name for stored in opened for name in stored.models})
    if strangers := sorted(wanted - set(known)):
        raise unknown("model", strangers[0], [*known, PREVIOUS], task or str(out / "forecasts"))
    raise HarnessError(
        f"No backtest has both {' and '.join(models)}.", "Backtest them on the same task."
    )


def _previous_rows(stored: Stored, model: str) -> pd.DataFrame:
    paths = sorted(stored.previous(model).glob(f"????-??-??-{model}.parquet"))
    if model not in stored.manifest.entrants or not paths:
        raise HarnessError(
            f"{model} has no previous run on {stored.manifest.task}.",
            "A backtest keeps one when it changes a model's forecasts.",
        )
    try:
        return pd.concat(map(pd.read_parquet, paths), ignore_index=True).assign(model=PREVIOUS)
    except (OSError, ValueError) as error:
        raise HarnessError(
            f"The previous run in {stored.previous(model)} is damaged.",
            "The next backtest that changes the model's forecasts replaces it.",
        ) from error
