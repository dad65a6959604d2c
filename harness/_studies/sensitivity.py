"""`harness.sensitivity`: how the loss grows when the latest data is noisy.

After section 3.1 of Mann et al., "Forecasting the Spread of COVID-19 with Enhanced Linear
Autoregression".
"""

import datetime as dt
import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from harness._backtest.task_options import STUDY_OPTIONS
from harness._base.errors import HarnessError, counted, unknown
from harness._base.options import takes
from harness._plugins.contract import History
from harness._report import plots
from harness._report.document import Block, Column, Figure, Heading, Paragraph, TableBlock
from harness._report.wording import numbers
from harness._studies.study import Study, as_csv, items, scope

_MOST_VARIANTS = 2000
_LOSSES = {"pinball": "Pinball loss", "rmse": "RMSE"}


@dataclass(frozen=True)
class Noise:
    """Multiplies each of a signal's last values by its own factor from [1 - size, 1 + size].

    A draw has the same random numbers at every size, so that only the size differs.
    """

    signal: str
    days: int
    size: float
    draw: int
    cumulative: bool = False

    def __call__(self, history: History, cutoff: dt.date) -> History:
        widest = (history.wider or history).signals[self.signal]
        rows = min(math.ceil(self.days / history.period_days), len(history.target))
        rng = np.random.default_rng([self.draw, cutoff.toordinal()])
        factors = 1 + self.size * rng.uniform(-1, 1, (rows, widest.shape[1]))[::-1]
        return self._applied(history, pd.DataFrame(factors, columns=widest.columns))

    def _applied(self, history: History, factors: pd.DataFrame) -> History:
        values = history.signals[self.signal].copy()
        scale, rows = factors[values.columns].to_numpy(), len(factors)
        if self.cumulative:
            shift = np.nancumsum(values.to_numpy(), axis=0)[-rows:] * (scale - 1)
            values.iloc[-rows:] += np.diff(shift, axis=0, prepend=0)
        else:
            values.iloc[-rows:] *= scale
        signals = {**history.signals, self.signal: values}
        wider = self._applied(history.wider, factors) if history.wider else None
        return replace(history, target=signals[history.target_name], signals=signals, wider=wider)


@takes(STUDY_OPTIONS, others=True)
def sensitivity(
    submission: str = "ref-ar",
    *,
    signals: str | Iterable[str] | None = None,
    days: str | Iterable[int] | None = None,
    sizes: str | Iterable[float] = (0.1, 0.2, 0.3),
    draws: int = 2,
    cumulative: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Rerun a submission with noise on its latest data, and score it against the clean truth.

    Args:
        submission: the id of the submission to study.
        signals: those to disturb, one at a time; by default the target.
        days: how many of the last days; by default 1 and 5, or 7 and 21 on a weekly task.
        sizes: each value is multiplied by a uniform factor from [1 - size, 1 + size].
        draws: of the noise, for each size.
        cumulative: disturb the running totals instead of the new counts.
        options: any other key of a task in `harness.toml`, such as `locations`.

    Returns:
        A row per signal, days and loss (`pinball`, `rmse`): the loss when `clean` and
        `at_smallest_size`, and the line's `slope` and `r_squared`.
    """
    study = Study(options)
    clean, timeline = study.submission(submission), study.setup.timeline
    names = items(signals or [timeline.target])
    for signal in names:
        if signal not in timeline.dataset.signals:
            raise unknown("signal", signal, timeline.dataset.signals)
    usual_days = (1, 5) if timeline.period_days == 1 else (7, 21)
    spans, amounts = _numbers(days or usual_days, sizes)
    if not 0 < len(names) * len(spans) * len(amounts) * draws <= _MOST_VARIANTS:
        raise HarnessError(f"A study takes 1 to {_MOST_VARIANTS} variants.", "Change --draws.")
    grid = itertools.product(names, spans, amounts, range(draws), [cumulative])
    noises = {f"{clean.id}_{number}": Noise(*cell) for number, cell in enumerate(grid, 1)}
    runs = [replace(clean, id=variant, alter=noise) for variant, noise in noises.items()]
    page = study.page(f"sensitivity-{clean.id}", ["{}-losses.csv", "plots/{}/pinball.svg"])
    trial = study.run(page, [clean, *runs], baseline=clean.id)

    scores = trial.evaluation.summary().set_index("model")[["n", *_LOSSES]]
    cells = [(signal, span, 0.0, 0, clean.id) for signal in names for span in spans]
    cells += [
        (noise.signal, noise.days, noise.size, noise.draw, variant)
        for variant, noise in noises.items()
    ]
    losses = pd.DataFrame(cells, columns=["signal", "days", "size", "draw", "model"])
    losses = losses.join(scores, on="model").drop(columns="model")
    table = _fits(losses)
    command = ["sensitivity", "--submission", clean.id, "--signals", ",".join(names)]
    command += ["--days", ",".join(map(str, spans)), "--sizes", ",".join(map(str, amounts))]
    command += ["--draws", str(draws)]
    if cumulative:
        command.append("--cumulative")
    blocks = [
        Heading(f"Sensitivity of {clean.id} on {study.name}", 1),
        *_findings(table, amounts[0], cumulative, scope(study.setup)),
        Figure(f"plots/{page}/pinball.svg", "Pinball loss against the size of the noise"),
        *study.closing(command, trial.problems),
    ]
    files = {f"plots/{page}/pinball.svg": _plot(losses), f"{page}-losses.csv": as_csv(losses)}
    return study.publish(page, blocks, table, files)


def _numbers(
    days: str | Iterable[int], sizes: str | Iterable[float]
) -> tuple[list[int], list[float]]:
    try:
        spans = sorted(set(map(int, items(days))))
        amounts = sorted(set(map(float, items(sizes))) - {0})
    except ValueError:
        spans, amounts = [], []
    if not (spans and amounts and spans[0] > 0 and all(0 < size <= 1 for size in amounts)):
        raise HarnessError(
            f"Cannot use --days {days} with --sizes {sizes}.",
            "Give whole days, such as 1,5, and sizes up to 1, such as 0.1,0.2,0.3.",
        )
    return spans, amounts


def _fits(losses: pd.DataFrame) -> pd.DataFrame:
    """Fit a straight line to each loss against the size of noise, including the clean run."""
    rows = []
    for (signal, days), group in losses.groupby(["signal", "days"], sort=False):
        for loss in _LOSSES:
            points = group.dropna(subset=loss)
            x, y = (points[name].to_numpy(float) - points[name].iloc[0] for name in ("size", loss))
            x, y = x - x.mean(), y - y.mean()
            slope = x @ y / (x @ x) if x.any() else np.nan
            explained = slope * (x @ y) / (y @ y) if y.any() else np.nan
            clean, noisy = group.groupby("size")[loss].mean().iloc[:2]
            rows.append((signal, days, loss, clean, noisy, slope, explained))
    columns = ["signal", "days", "loss", "clean", "at_smallest_size", "slope", "r_squared"]
    return pd.DataFrame(rows, columns=columns)


def _findings(table: pd.DataFrame, size: float, cumulative: bool, setting: str) -> list[Block]:
    table = table.assign(effect=100 * (table["at_smallest_size"] / table["clean"] - 1))
    worst = table[table["loss"] == "pinball"].sort_values("effect", ascending=False).iloc[0]
    lead = (
        f"At worst, noise of up to {100 * size:g}% changes the pinball loss by "
        f"{worst.effect:+.1f}%. That is with noise on the last {counted(worst.days, 'day')} of "
        f"{worst.signal}."
    )
    disturbed = "running totals" if cumulative else "values"
    method = (
        f"Each of a signal's last {disturbed} is multiplied by its own random factor, drawn "
        "uniformly from 1 - ε to 1 + ε. The truth is left alone. The tables give the slope and R² "
        "of a straight line through the loss against ε; R² is empty where the loss did not move. "
        "Pinball loss is half of WIS."
    )
    blocks: list[Block] = [Paragraph(f"{method} {setting}", lead)]
    for loss, title in _LOSSES.items():
        rows = table[table["loss"] == loss]
        columns = [
            Column("Signal", list(rows["signal"]), is_text=True),
            Column("Last days", list(map(str, rows["days"]))),
            Column("Without noise", numbers(rows["clean"])),
            Column("Slope", numbers(rows["slope"])),
            Column("R²", numbers(rows["r_squared"], 2)),
            Column(f"% change at ε = {size:g}", numbers(rows["effect"], 1)),
        ]
        blocks += [Heading(title), TableBlock(columns, keys=2)]
    return blocks


def _plot(losses: pd.DataFrame) -> str:
    labelled = losses.assign(line=losses["signal"] + ", " + losses["days"].astype(str) + " d")
    means = labelled.pivot_table(index="size", columns="line", values="pinball")
    return plots.lines(means, title="Pinball loss, averaged over draws", x_label="size of noise, ε")
