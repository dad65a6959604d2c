"""Combining quantiles, points and probabilities."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from harness._base.errors import listed
from harness._hub.forecasts.blocks import Block
from harness._hub.forecasts.reasons import Reason
from harness._hub.member_forecasts import merge
from harness._tables.grouping import Coded, first_rows, number_groups
from harness._teams.ensemble.membership import Membership
from harness._teams.ensemble.screening import TaskForecasts
from harness._validation.allowed import NUMERIC

FORECAST = "forecast number"
"""The key that numbers each combination of task ids, in the order of tasks.json."""
Ids = frozenset[str]


def line_up(given: TaskForecasts, members: Membership) -> Block:
    """Merge the members' forecasts into one block, and add the key `FORECAST`.

    That key numbers the combinations of task ids, such as location and horizon. Rows with the same
    number end up with the same levels or categories, so they can be averaged.
    """
    block = merge(given.blocks)
    if given.type.ids.kind not in NUMERIC:
        order = dict.fromkeys([*given.type.ids.all, *block.ids])
        block = block.at_ids(tuple(id_ for id_ in order if id_ in block.ids))
    frame = given.frame(block.keys)
    forecast = number_groups([frame[key].to_numpy() for key in given.keys], len(block))
    labels = list(map(str, range(forecast.max() + 1)))
    block = replace(block, keys={**block.keys, FORECAST: Coded(forecast, labels)})
    if block.output_type == "pmf":  # An optional category that is left out has no probability.
        values = np.nan_to_num(block.values)
        return replace(block, values=values / values.sum(axis=1, keepdims=True))
    return _on_usual_ids(block, members) if np.isnan(block.values).any() else block


def by_member(block: Block) -> np.ndarray:
    """Member x forecast x id, with NaN where there is no forecast."""
    models, forecasts = block.keys["model"], block.keys[FORECAST]
    values = np.full((len(models.labels), len(forecasts.labels), block.values.shape[1]), np.nan)
    values[models.codes, forecasts.codes] = block.values
    return values


def averaged(block: Block, method: str) -> Block:
    """A row for each `FORECAST`, in order: the `mean` or the `median` of the members."""
    average = np.ma.median if method == "median" else np.ma.mean
    values = average(np.ma.masked_invalid(by_member(block)), axis=0).filled(np.nan)
    return replace(block[first_rows(block.keys[FORECAST].codes)], values=values)


def _on_usual_ids(block: Block, members: Membership) -> Block:
    """Make the members of each forecast give the same ids, such as quantile levels.

    An average at a level that only some members give could cross its neighbours. So a member that
    lacks one of the usual ids is left out, and one that has extra ids loses those.
    """
    rows_of = defaultdict(list)
    for row, forecast in enumerate(block.keys[FORECAST].codes.tolist()):
        rows_of[forecast].append(row)
    ids, models = np.array(block.ids, object), block.keys["model"]
    given = [frozenset(ids[is_given]) for is_given in ~np.isnan(block.values)]
    values, is_used = block.values.copy(), np.ones(len(block), bool)
    usual_of = cache(_usual_ids)
    for rows in rows_of.values():
        usual = usual_of(tuple(given[row] for row in rows))
        for row in rows:
            if lacking := usual - given[row]:
                members.omit([models.at(row)], Reason.LACKS_LEVELS, _named(lacking, block))
                is_used[row] = False
            elif extra := given[row] - usual:
                members.omit([models.at(row)], Reason.UNUSUAL_IDS, _named(extra, block))
                values[row, [id_ in extra for id_ in block.ids]] = np.nan
    return replace(block, values=values)[is_used]


def _usual_ids(given: Sequence[Ids]) -> Ids:
    """The largest set of ids that a majority of the members give in full.

    As in scoring, a member that gives a single level has no vote, unless all of them do.
    """
    votes = Counter(ids for ids in given if len(ids) > 1) or Counter(given)

    def rank(ids: Ids) -> tuple[bool, int, int]:
        support = sum(count for other, count in votes.items() if ids <= other)
        return 2 * support > votes.total(), len(ids), support

    shared = (first & second for first in votes for second in votes)
    return max(filter(None, [*shared, frozenset.intersection(*votes)]), key=rank)


def _named(ids: Ids, block: Block) -> str:
    return f"({listed([id_ for id_ in block.ids if id_ in ids], 8)})"
