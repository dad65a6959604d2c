"""Pooling samples: whole draws, taken evenly from the members."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from harness._base.errors import listed, log
from harness._hub.config.rules import Sampling
from harness._hub.forecasts.reasons import Reason
from harness._hub.member_forecasts import long_rows
from harness._tables.grouping import concatenate
from harness._teams.ensemble.membership import Membership
from harness._teams.ensemble.screening import TaskForecasts
from harness._validation.allowed import ID, VALUE, number_key


def pool_samples(
    tasks: Sequence[TaskForecasts], horizon: str | None, seed: int, members: Membership
) -> Iterator[tuple[TaskForecasts, pd.DataFrame]]:
    """Yield each model task with its pooled samples: rows of its `frame`, with an id and a value.

    A compound task is a set of forecasts that are sampled jointly, such as one location's horizons.
    Each gets the same number of samples, since the hubverse refuses a file in which they differ.
    That is the largest number that the hub takes and that the members can give in equal shares.
    """
    tasks, fewest, most = _reconcile(tasks, members)
    pools = [_candidates(given, horizon, members) for given in tasks]
    if not pools:
        return
    count = int(max(fewest, min(most, *map(_even_count, pools))))
    first_id = 1
    for given, rows in zip(tasks, pools, strict=True):
        draws = _draw(rows, count, seed)
        if len(set(draws)) < len(draws):
            targets = listed(given.task.target_ids)
            log.warning("The file needs %d samples, so those of %s are repeated.", count, targets)
        if given.type.ids.all:  # Before v3 a hub listed the ids.
            names = np.array(given.type.ids.all)[np.arange(len(draws)) % count]
        else:
            names = (np.arange(len(draws)) + first_id).astype(str)
        first_id += len(draws)
        drawn = pd.DataFrame({"_draw": draws, ID: names}).merge(rows.drop(columns=ID), on="_draw")
        _omit_rest(rows, drawn, given, members, Reason.NOT_DRAWN)
        yield given, drawn


def _reconcile(
    tasks: Sequence[TaskForecasts], members: Membership
) -> tuple[list[TaskForecasts], int, float]:
    """The model tasks that can share one number of samples, and the least and most it can be.

    Where their limits conflict, tasks that require samples win, and the others are left out.
    """
    fewest, most, suited = 1, np.inf, set()
    for given in sorted(tasks, key=lambda given: not given.type.is_required):
        sampling, listed_ids = given.type.sampling or Sampling(), given.type.ids
        low = max(fewest, sampling.fewest, len(listed_ids.required))
        high = min(most, sampling.most or len(listed_ids.all) or np.inf)
        if low <= high:
            fewest, most = low, high
            suited.add(given)
        else:
            for block in given.blocks:
                members.omit_block(block, Reason.SAMPLE_COUNT)
    return [given for given in tasks if given in suited], fewest, most


def _candidates(given: TaskForecasts, horizon: str | None, members: Membership) -> pd.DataFrame:
    """The members' samples that can be pooled, with a row for each value.

    Three columns are added, each of integer codes. `_unit` is the compound task, such as a
    location. `_cell` is the place within it, such as a horizon. `_draw` is one member's sample of
    one unit.
    """
    sampling = given.type.sampling or Sampling()
    keys, values = long_rows(given.blocks, ["model", *given.task.task_ids])
    ids = [block.sample_ids for block in given.blocks if block.sample_ids is not None]
    if sampling.id_type == "integer":  # `1` and `1.0` name one sample.
        ids = [concatenate([column.map(number_key)]) for column in ids]
    codes = np.concatenate([column.codes.ravel() for column in ids])
    rows = given.frame(keys).assign(**{ID: codes, VALUE: values})
    joint = _joint_keys(rows, given.keys, sampling.compound, horizon)
    compound = [key for key in given.keys if key not in joint]
    rows = rows.assign(_unit=_numbered(rows, compound), _cell=_numbered(rows, joint))
    on_grid = _on_one_grid(rows)
    _omit_rest(rows, on_grid, given, members, Reason.OFF_GRID)
    return on_grid.assign(_draw=_numbered(on_grid, ["_unit", "model", ID]))


def _even_count(rows: pd.DataFrame) -> int:
    """The most draws that the members of every unit can give in equal shares."""
    sizes = rows.groupby(["_unit", "model"])["_draw"].nunique().groupby("_unit")
    return int((sizes.min() * sizes.size()).min())


def _draw(rows: pd.DataFrame, count: int, seed: int) -> np.ndarray:
    """Choose `count` draws of each unit, and return their `_draw` codes.

    The members take turns to give a draw, in random order. If a unit has too few, they are
    repeated.
    """
    draws = rows.drop_duplicates("_draw").sort_values("_draw")
    draws = draws.sample(frac=1, random_state=np.random.default_rng(seed))
    draws["_turn"] = draws.groupby(["_unit", "model"]).cumcount()
    in_turn = draws.sort_values(["_unit", "_turn"], kind="stable").groupby("_unit")["_draw"]
    return np.concatenate([np.resize(own.to_numpy(), count) for _, own in in_turn])


def _omit_rest(
    rows: pd.DataFrame,
    used: pd.DataFrame,
    given: TaskForecasts,
    members: Membership,
    reason: Reason,
) -> None:
    """Count the forecasts of `rows` that have no row in `used`."""
    had, kept = (
        table.drop_duplicates(["model", *given.keys])["model"].value_counts()
        for table in (rows, used)
    )
    lost = had - kept.reindex(had.index, fill_value=0)
    members.omit(lost.index.repeat(lost), reason)


def _joint_keys(
    rows: pd.DataFrame, keys: list[str], compound: tuple[str, ...] | None, horizon: str | None
) -> list[str]:
    """The task ids that one draw spans.

    Where the hub does not say, paths are kept whole if every member gives them so.
    """
    if compound is not None:
        return [key for key in keys if key not in compound]
    if horizon not in keys:
        return []
    forecast = ["model", *(key for key in keys if key != horizon)]
    spans = rows.groupby(forecast)[horizon].transform("nunique")
    reach = rows.groupby([*forecast, ID])[horizon].transform("nunique")
    return [horizon] if spans.equals(reach) else []


def _numbered(rows: pd.DataFrame, columns: list[str]) -> pd.Series | int:
    return rows.groupby(columns).ngroup() if columns else 0


def _on_one_grid(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep only one set of cells, such as horizons 0 to 3, since all draws must cover the same.

    A member that lacks one of those cells in a unit is dropped from that unit. Of the sets that
    members give, the one that keeps the most forecasts is chosen.
    """
    covering = defaultdict(list)
    for owner, cells in rows.groupby(["_unit", "model"])["_cell"].unique().items():
        covering[frozenset(cells)].append(owner)

    def owners(grid: frozenset[int]) -> list[tuple[int, str]]:
        return [owner for cells, own in covering.items() if grid <= cells for owner in own]

    grid = max(covering, key=lambda cells: len(cells) * len(owners(cells)))
    is_kept = pd.MultiIndex.from_frame(rows[["_unit", "model"]]).isin(owners(grid))
    return rows[is_kept & rows["_cell"].isin(grid)]
