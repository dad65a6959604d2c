"""Telling the reader of a leaderboard that a total is scored beside its own parts."""

import shlex

from harness._backtest.loaded_task import LoadedTask
from harness._base.errors import listed
from harness._observations.totals import find_totals


def notes_on_totals(setup: LoadedTask) -> list[str]:
    """Return a warning if a total, such as a country, is scored beside its parts, such as states.

    A replay gets no warning, because the hub has chosen what is scored.
    """
    timeline = setup.timeline
    if setup.replay or timeline.dataset.signals[timeline.target].unit != "count":
        return []
    keys, excluded = timeline.dataset.keys, set(setup.task.settings.exclude)
    scored: dict[str, str] = {}
    for total, parts in find_totals(timeline.truth(), keys).items():
        own = keys.loc[total]
        rules = [f"{key}={own[key]}" for key in keys if own[key] not in set(keys.loc[parts, key])]
        if rules and excluded.isdisjoint(rules):
            scored[total] = rules[0]
    if not scored:
        return []
    flags = shlex.join(word for rule in sorted({*scored.values()}) for word in ("--exclude", rule))
    subject = "is the sum" if len(scored) == 1 else "are sums"
    return [
        f"{listed(scored)} {subject} of other series and scored beside them, so their cases "
        f"count twice. To score only the parts, add {flags}."
    ]
