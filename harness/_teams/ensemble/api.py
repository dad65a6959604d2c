"""`harness.ensemble`."""

import datetime as dt
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness._backtest.tasks import PathLike
from harness._base.arguments import parse_date
from harness._base.digest import digest
from harness._base.errors import HarnessError, listed, log, unknown
from harness._hub.config import legacy
from harness._hub.config.hub import Hub, download
from harness._hub.config.rules import Round, iso_date
from harness._hub.config.selection import Selection
from harness._hub.forecasts.blocks import Block
from harness._hub.legacy_hub import open_hub
from harness._hub.member_forecasts import long_rows
from harness._hub.remote import hub_folder
from harness._teams.ensemble import plugins
from harness._teams.ensemble.averaging import averaged, line_up
from harness._teams.ensemble.membership import choose_members
from harness._teams.ensemble.screening import TaskForecasts, read_forecasts
from harness._teams.ensemble.trajectories import pool_samples
from harness._teams.submitting import RoundFile, write_metadata
from harness._teams.whole_numbers import counted_targets, with_whole_counts
from harness._validation.allowed import ID, TYPE, VALUE
from harness._validation.context import Context
from harness._validation.metadata import refused_id

Learned = dict[str, dict[str, float]]  # by target, then member
METHODS = {
    "median": "The median of the members' quantiles",
    "mean": "The mean of the members' quantiles",
    "pool": "The mixture of the members' distributions",
    "trained": "The members' quantiles, weighted by their record and recalibrated",
}


class NoMembers(HarnessError):
    """The round has nothing to combine."""


def ensemble(
    hub: PathLike,
    *,
    cutoff: str | dt.date,
    method: str = "median",
    designated: bool = False,
    models: str | Iterable[str] | None = None,
    id: str = "hub-ensemble",
    out: PathLike = ".",
    data_dir: PathLike | None = None,
    decimals: bool = False,
) -> pd.DataFrame:
    """Combine the teams' files for one round into `out/model-output/<id>/`, with its metadata.

    Args:
        hub: its folder, or its git URL with an optional `@REF`.
        cutoff: the round: its date, or its name in a hub that names them. In a legacy hub,
            any day from its Tuesday to its Monday; the file then has the legacy format.
        method: how quantiles are combined: `median`, `mean`, `pool` or `trained`. Probabilities
            and samples are always pooled.
        designated: take only models that their metadata designates.
        models: the members; by default all but baselines and ensembles of the hub.
        id: the ensemble's name, as `TEAM-MODEL`.
        out: the folder under which its file is written.
        data_dir: where a hub that is given by URL is kept.
        decimals: do not round forecasts of counts to whole numbers.

    Returns:
        The model output. `attrs["path"]` is the file, and `attrs["faults"]` lists why the hub
        would refuse it. `attrs["members"]` has a record for each `target`, `output_type` and
        `model`, with the `method`, its number of `forecasts` and its `weight`.
        `attrs["left_out"]` says, for each model that is missing wholly or in part, how many
        of its forecasts were left out and why.
    """
    if method not in METHODS:
        raise unknown("--method", method, METHODS)
    if refusal := refused_id(id):
        raise refusal
    day = iso_date(str(cutoff))
    rounds = Selection(cutoffs=[day, *legacy.round_dates(day)]) if day else None
    found = open_hub(hub_folder(hub, data_dir), rounds)
    round_id, round_ = _round(found, cutoff)
    words = [models] if isinstance(models, str) else list(models or ())
    named = [name.strip() for word in words for name in word.split(",") if name.strip()]
    members = choose_members(found, round_id, id, named, designated=designated)
    download(found.path, members.files.values())
    inputs = tuple(member.path for member in members.files.values())
    file = RoundFile(Path(out).expanduser(), id, round_id, found, inputs)
    file.check()
    tasks = read_forecasts(members, Context(found), round_, round_id)
    if not tasks:
        reasons = "".join(f"\n  {name}: {why}" for name, why in members.sentences().items())
        raise NoMembers(
            f"No model has a usable forecast for the round {round_id}.{reasons}",
            "Name the members with --model, or choose another --cutoff.",
        )
    sampled = [given for given in tasks if given.type.name == "sample"]
    seed = int(digest(round_id, id)[:8], 16)
    draws = dict(pool_samples(sampled, found.layout.horizon, seed, members))
    tables, records = [], []
    for given in tasks:
        if given in draws:
            tables.append(_as_text(given, draws[given], round_))
            used = draws[given].drop_duplicates(["model", *given.keys])
            records += _records(given, used, "pool", {})
        elif given not in sampled:
            block = line_up(given, members)
            combined, how, learned = _combine(found, round_id, given, block, method)
            tables.append(_as_text(given, _rows(given, combined), round_))
            records += _records(given, given.frame(block.keys), how, learned)
    rows = pd.concat(tables, ignore_index=True)
    left_out = members.sentences()
    if incomplete := [model for model in members.files if model in left_out]:
        log.warning("Some or all of the forecasts of %s are left out.", listed(incomplete, 20))
    if method in ("pool", "trained"):
        rows = _medians_from_quantiles(rows, round_)
    if not decimals:
        rows = with_whole_counts(rows, counted_targets(found, rows))
    if found.is_legacy:  # A legacy hub states no rules for a file or for its metadata.
        path, faults = file.write(legacy.to_rows(rows, round_id)), []
    else:
        path = file.write(rows)
        write_metadata(found, id, _facts(method), file.out)
        faults = file.faults()
    rows = file.typed(rows).to_pandas()
    rows.attrs = {"path": path, "faults": faults, "members": records, "left_out": left_out}
    return rows


def _facts(method: str) -> dict[str, object]:
    """The ensemble's metadata, as far as it can be filled in without asking the maintainers."""
    return {
        "model_name": f"Ensemble ({method})",
        "methods": f"{METHODS[method]}. Probabilities and samples are pooled.",
        "data_inputs": "The forecasts of this hub's other models.",
        "ensemble_of_models": True,
        "ensemble_of_hub_models": True,
        "designated_model": False,
    }


def _round(hub: Hub, cutoff: str | dt.date) -> tuple[str, Round]:
    round_id = str(cutoff) if hub.round(cutoff) else str(parse_date(cutoff, "--cutoff"))
    if hub.is_legacy:
        round_id = str(legacy.round_dates(parse_date(round_id, "--cutoff"))[1])
    if round_ := hub.round(round_id):
        return round_id, round_
    ids = sorted(name for round_ in hub.rounds for name in round_.ids)
    before = sum(name < round_id for name in ids)
    nearest = listed(ids[max(before - 2, 0) : before + 1])
    raise HarnessError(f"{round_id} is no round of {hub.path}.", f"Nearest: {nearest}.")


def _combine(
    hub: Hub, round_id: str, given: TaskForecasts, block: Block, method: str
) -> tuple[Block, str, Learned]:
    """Combine the members' forecasts in `block`.

    Returns the combined forecasts, the method that was really used for targets that were not
    trained, and the members' weights for those that were.
    """
    kind = block.output_type
    if kind in ("pmf", "cdf"):
        return averaged(block, "mean"), "pool", {}
    if method in ("mean", "median"):
        return averaged(block, method), method, {}
    if kind != "quantile":  # Points have no distribution to pool.
        average = "median" if kind == "median" else "mean"
        return averaged(block, average), average, {}
    combined = plugins.pooled(block)
    if method != "trained":
        return combined, "pool", {}
    learned = {}
    for target in given.task.targets:
        is_of_target = target.rows_in(block.keys, len(block))
        if not (target.period and is_of_target.any()):
            continue
        try:
            own = block[is_of_target]
            named = own.keys[hub.layout.cutoff].at(0) if hub.layout.cutoff else round_id
            cutoff = parse_date(named, "The round's date")
            combined, learned[target.id] = plugins.trained(hub, target.id, cutoff, block, combined)
        except HarnessError as error:
            log.warning("'%s' is pooled, as it cannot be trained. %s", target.id, error.problem)
    return combined, "pool", learned


def _rows(given: TaskForecasts, combined: Block) -> pd.DataFrame:
    keys, values = long_rows([combined], combined.keys)
    rows = given.frame(keys).assign(**{ID: keys[ID].apply(str, object), VALUE: values})
    return rows[~np.isnan(values)]


def _as_text(given: TaskForecasts, rows: pd.DataFrame, round_: Round) -> pd.DataFrame:
    """The rows with the hub's own words for the task ids, and values in its bounds and type."""
    values = rows[VALUE].clip(given.type.minimum, given.type.maximum).to_numpy()
    columns: dict[str, Any] = {name: given.texts(rows, name) for name in round_.task_ids}
    columns |= {TYPE: given.type.name, ID: rows[ID].where(rows[ID] != "").to_numpy()}
    columns[VALUE] = values.round() if given.type.value_type == "integer" else values
    return pd.DataFrame(columns)


def _records(
    given: TaskForecasts, used: pd.DataFrame, how: str, learned: Learned
) -> list[dict[str, Any]]:
    """The records of `attrs["members"]`: each member's weight and number of forecasts, by target.

    `used` has a row for each forecast that entered the ensemble.
    """
    records = []
    for target in given.task.targets:
        own = used
        for column, value in target.keys.items():
            own = own[given.texts(own, column) == value]
        counts = own.groupby("model").size()
        weights = pd.Series(learned.get(target.id, 1.0), counts.index)
        method = "trained" if target.id in learned else how
        about = {"target": target.id, "output_type": given.type.name, "method": method}
        table = pd.DataFrame({"forecasts": counts, "weight": weights / weights.sum()})
        records += [about | row for row in table.reset_index(names="model").to_dict("records")]
    return records


def _medians_from_quantiles(rows: pd.DataFrame, round_: Round) -> pd.DataFrame:
    """Copy each median from the 0.5 quantile, so that a forecast does not have two medians."""
    keys, is_median = list(round_.task_ids), rows[TYPE] == "median"
    halves = rows[(rows[TYPE] == "quantile") & (rows[ID] == "0.5")].drop_duplicates(keys)
    found = rows.loc[is_median, keys].merge(halves, how="left", on=keys)[VALUE].to_numpy()
    own = rows.loc[is_median, VALUE].to_numpy()
    kinds = (task.output_types.get("median") for task in round_.model_tasks)
    if any(kind and kind.value_type == "integer" for kind in kinds):
        found = found.round()
    rows.loc[is_median, VALUE] = np.where(np.isnan(found), own, found)
    return rows
