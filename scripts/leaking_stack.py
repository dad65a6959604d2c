"""Usage: python scripts/leaking_stack.py [OUT]

Trains the stacking network as Wang et al. do, leaving one week out, which shows it the future. No
submission can do that, so this works on the members' forecasts that a backtest of ref-stack and
its members stored under OUT/forecasts. It writes a page that says so, and no forecasts to rank.
"""

import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from harness import History, MemberForecasts, Request
from harness_models.neural.stack import Stack

TASK = "state-cases-weekly"
LAST_WEEK = pd.Timestamp("2020-08-22")  # The paper's data ends here.
HORIZONS = (1, 2, 3, 4)
# The state RMSEs of Table II: the ensemble's over the naive model's.
PUBLISHED = np.array([1261, 1547, 1599, 2109]) / [1095, 1936, 1969, 2466]
PAPERS_NETWORK = Stack(output="counts", pooled=False, shrinkage=0)
SUBMISSION = Path(__file__).parents[1] / "submissions/ref/stack.toml"

PAGE = """\
# LEAKING, not ranked: stacking that learns from later weeks, on {task}

**The rows marked LEAKS are not forecasts.** They were trained on weeks after their cutoff, and
stand on no leaderboard.

Wang et al., "Examining Deep Learning Models with Multiple Data Sources for COVID-19 Forecasting",
train their ensemble on every week but the one that it predicts. Here one network combines the same
stored forecasts of the {members} members of [ref-stack](../../docs/models/stack.md), with and
without those later weeks. The paper does not say if horizons share a network, so both are shown.

RMSE over the naive model's, each averaged over {locations} locations, for the weeks from {first}
to {last}. Under 1 beats the naive model.

| Combination | Trained on | {horizons} |
|:--|:--|{rule}
{rows}

Where no earlier week is known yet, the network stays at its start, the members' mean. The members
and the counts are ours, not the authors', and each network was trained with one seed.

## Reproduce

```sh
harness backtest --task {task} --all
python scripts/leaking_stack.py
```

Data: JHU CSSE COVID-19 Data (CC BY 4.0); The COVID Tracking Project (CC BY 4.0).
"""


@dataclass(frozen=True)
class Record:
    """Attributes:
    target: week x location.
    cutoffs: ascending.
    points: member x cutoff x location x horizon.
    """

    target: pd.DataFrame
    cutoffs: pd.DatetimeIndex
    points: np.ndarray

    @property
    def weeks(self) -> np.ndarray:
        """Cutoff x horizon: the week that is forecast."""
        return self.cutoffs.to_numpy()[:, None] + np.timedelta64(7, "D") * np.array(HORIZONS)

    def stacked(self, shown: pd.DataFrame, asked: np.ndarray, columns: list[int]) -> np.ndarray:
        """Learn from the weeks `shown`; combine these `columns` of member x location x horizon."""
        points = np.concatenate([self.points, asked[:, None]], axis=1)[..., columns]
        never = np.full_like(self.weeks[:1], shown.index[-1] + pd.Timedelta(weeks=1))
        members = MemberForecasts(
            models=tuple(map(str, range(len(points)))),
            cutoffs=self.cutoffs.append(self.cutoffs[-1:]),
            target_dates=np.concatenate([self.weeks, never])[:, columns],
            quantiles=points[..., None],
            points=points,
        )
        request = Request(cutoff=self.cutoffs[-1], steps=tuple(HORIZONS[n] for n in columns))
        found = PAPERS_NETWORK.forecast(History(target=shown, members=members), request).points
        return np.where(np.isnan(found), points[:, -1].mean(axis=0), found)


def from_earlier_weeks(record: Record) -> np.ndarray:
    """Cutoff x location x horizon."""
    every = list(range(len(HORIZONS)))
    return np.stack(
        [
            record.stacked(record.target[:cutoff], record.points[:, n], every)
            for n, cutoff in enumerate(record.cutoffs)
        ]
    )


def leaving_one_week_out(record: Record, *, shared: bool) -> np.ndarray:
    """Cutoff x location x horizon, for the weeks of the target."""
    result = np.full(record.points.shape[1:], np.nan)
    for week in record.target.index.intersection(record.weeks.ravel()):
        rounds, columns = np.nonzero(record.weeks == week)
        asked = np.zeros_like(record.points[:, 0])
        for made, column in zip(rounds, columns, strict=True):
            asked[..., column] = record.points[:, made, :, column]
        shown = record.target.copy()
        shown.loc[week] = np.nan
        if shared:
            found = record.stacked(shown, asked, list(range(len(HORIZONS))))[:, columns]
        else:
            found = np.hstack([record.stacked(shown, asked, [column]) for column in columns])
        result[rounds, :, columns] = found.T
    return result


def relative_rmse(record: Record, points: np.ndarray) -> np.ndarray:
    """By horizon, for cutoff x location x horizon."""
    truth = np.stack([record.target.reindex(weeks).T for weeks in record.weeks])
    naive = record.target.loc[record.cutoffs].to_numpy()[..., None]
    ours, theirs = (
        np.sqrt(np.nanmean((each - truth) ** 2, axis=0, where=np.isfinite(truth))).mean(axis=0)
        for each in (points, naive)
    )
    return ours / theirs


def medians(hub: Path, model: str, locations: pd.Index) -> pd.DataFrame:
    """Cutoff x (location, horizon)."""
    files = sorted((hub / "model-output" / model).glob("*.parquet"))
    if not files:
        sys.exit(f"{hub} has no forecasts of {model}. Run: harness backtest --task {TASK} --all")
    rows = pd.concat(map(pd.read_parquet, files))
    rows = rows[(rows["output_type"] == "median") | (rows["output_type_id"] == 0.5)]
    table = rows.pivot(index="reference_date", columns=["location", "horizon"], values="value")
    table = table.reindex(columns=pd.MultiIndex.from_product([locations, HORIZONS]))
    return table.set_axis(pd.to_datetime(table.index))


def main(out: Path) -> None:
    hub = out / "forecasts" / TASK
    if not (series := hub / "target-data/time-series.parquet").is_file():
        sys.exit(f"There is no {series}. Run: harness backtest --task {TASK} --all")
    target = pd.read_parquet(series).pivot(
        index="target_end_date", columns="location", values="observation"
    )
    target = target.set_axis(pd.to_datetime(target.index))[:LAST_WEEK]
    members = tomllib.loads(SUBMISSION.read_text())["members"]
    tables = [medians(hub, model, target.columns) for model in ("ref-stack", *members)]
    cutoffs = tables[0][:LAST_WEEK].index
    stored = np.stack([table.reindex(cutoffs) for table in tables])
    if np.isnan(stored).any():
        sys.exit(f"Some forecasts in {hub} are missing. See leaderboards/{TASK}.md for the cause.")
    stored = stored.reshape(len(tables), len(cutoffs), -1, len(HORIZONS))
    record = Record(target, cutoffs, stored[1:])
    leaking = "All other weeks: **LEAKS**"
    combinations = [
        ("The members' mean", "Nothing", record.points.mean(axis=0)),
        ("`ref-stack`", "Earlier weeks", stored[0]),
        ("The paper's network", "Earlier weeks", from_earlier_weeks(record)),
        ("The paper's network", leaking, leaving_one_week_out(record, shared=True)),
        ("The same, one per horizon", leaking, leaving_one_week_out(record, shared=False)),
    ]
    rows = [(name, seen, relative_rmse(record, points)) for name, seen, points in combinations]
    rows.append(("Published in Table II", leaking, PUBLISHED))
    page = out / "leaderboards/studies" / f"{TASK}-leaking-stack.md"
    page.parent.mkdir(parents=True, exist_ok=True)
    page.write_text(
        PAGE.format(
            task=TASK,
            members=len(members),
            locations=target.shape[1],
            first=pd.Timestamp(record.weeks.min()).date(),
            last=target.index[-1].date(),
            horizons=" | ".join(f"h {horizon}" for horizon in HORIZONS),
            rule="--:|" * len(HORIZONS),
            rows="\n".join(
                f"| {name} | {seen} | {' | '.join(f'{ratio:.2f}' for ratio in ratios)} |"
                for name, seen, ratios in rows
            ),
        )
    )
    print(page)


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "."))
