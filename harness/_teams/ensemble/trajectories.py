"""Pooling samples: whole draws, taken evenly from the members."""

from collections import defaultdict

import numpy as np
import pandas as pd

from harness._hub.rules import Sampling
from harness._teams.ensemble.distributions import Combined
from harness._teams.ensemble.members import MODEL, Slot
from harness._validation.allowed import ID, VALUE


def pool_samples(slot: Slot, horizon: str | None, first_id: int, seed: int) -> Combined:
    """As many draws as the hub takes, for each compound task. Ids count from `first_id`."""
    sampling = slot.type.sampling or Sampling()
    joint = _joint_keys(slot, sampling.compound, horizon)
    compound = [key for key in slot.keys if key not in joint]
    rows = slot.rows.assign(_unit=_numbered(slot.rows, compound), _cell=_numbered(slot.rows, joint))
    rows = _on_one_grid(rows)
    rows = rows.assign(_draw=_numbered(rows, ["_unit", MODEL, ID]))
    random = np.random.default_rng(seed)
    draws = rows.drop_duplicates("_draw").sort_values("_draw").sample(frac=1, random_state=random)
    # Members take turns, in an order of their own for each unit, until the number is reached.
    draws["_turn"] = draws.groupby(["_unit", MODEL]).cumcount()
    most = sampling.most or len(slot.type.ids.all) or len(draws)
    sizes = draws.groupby(["_unit", MODEL]).size().groupby("_unit")
    count = min(most, int((sizes.min() * sizes.size()).min()))
    draws = draws.sort_values(["_unit", "_turn"], kind="stable").groupby("_unit").head(count)
    names = np.arange(len(draws)) + first_id
    if slot.type.ids.all:  # before v3 a hub listed the ids
        names = np.array(slot.type.ids.all)[np.arange(len(draws)) % count]
    chosen = pd.DataFrame({"_draw": draws["_draw"], ID: names.astype(str)})
    rows = chosen.merge(rows.drop(columns=ID), on="_draw")
    columns = list(slot.task.task_ids)
    return Combined(rows[[*columns, ID, VALUE]], rows[[MODEL, *columns]].drop_duplicates())


def _joint_keys(slot: Slot, compound: tuple[str, ...] | None, horizon: str | None) -> list[str]:
    """Where the hub does not say, paths are kept whole if every member gives them so."""
    if compound is not None:
        return [key for key in slot.keys if key not in compound]
    if horizon not in slot.keys:
        return []
    forecast = [MODEL, *(key for key in slot.keys if key != horizon)]
    spans = slot.rows.groupby(forecast)[horizon].transform("nunique")
    reach = slot.rows.groupby([*forecast, ID])[horizon].transform("nunique")
    return [horizon] if spans.equals(reach) else []


def _numbered(rows: pd.DataFrame, columns: list[str]) -> pd.Series | int:
    return rows.groupby(columns).ngroup() if columns else 0


def _on_one_grid(rows: pd.DataFrame) -> pd.DataFrame:
    """All draws must cover the same cells, such as horizons: those that keep the most."""
    covering = defaultdict(list)
    for owner, cells in rows.groupby(["_unit", MODEL])["_cell"].unique().items():
        covering[frozenset(cells)].append(owner)

    def owners(grid: frozenset[int]) -> list[tuple[int, str]]:
        return [owner for cells, own in covering.items() if grid <= cells for owner in own]

    grid = max(covering, key=lambda it: len(it) * len(owners(it)))
    is_kept = pd.MultiIndex.from_frame(rows[["_unit", MODEL]]).isin(owners(grid))
    return rows[is_kept & rows["_cell"].isin(grid)]
