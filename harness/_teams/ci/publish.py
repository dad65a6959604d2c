"""`harness.publish`: all that a hub commits and deploys. It runs no team's code."""

import datetime as dt
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from harness._api.leaderboard import leaderboard
from harness._api.report import report
from harness._base.errors import listed
from harness._base.options import no_effect
from harness._base.text import one_line
from harness._hub.config import Hub, is_hub, load_hub
from harness._hub.manifest import MANIFEST_FILE
from harness._report.index import stamped_pages
from harness._teams.ci.steps import Step, as_frame
from harness._teams.ensemble import api
from harness._validation.deadlines import Clock
from harness._validation.names import parse_name


def publish(
    *, ensemble: str | None = None, method: str = "median", designated: bool = False
) -> pd.DataFrame:
    """Rebuild this folder's leaderboards and site from its stored forecasts.

    Args:
        ensemble: an id. In a hubverse hub, that ensemble is first built for the rounds that have
            closed since its last file, with `method` and `designated` as in `harness.ensemble`.

    Returns:
        A row per round, task and site, with the columns of `review`.
    """
    if not ensemble and (method != "median" or designated):
        flag = "--designated" if designated else "--method"
        raise no_effect(flag, "no ensemble is built", "Add --ensemble TEAM-MODEL.")
    steps: list[Step] = []
    if ensemble and not is_hub(Path()):
        # No refusal: the workflow that `init` writes passes the option in every kind of folder.
        steps.append((ensemble, "ensemble", "skipped", "This folder is not a hubverse hub."))
    elif ensemble:
        for round_id in _due_rounds(load_hub("."), ensemble):
            steps.append(
                _ensemble_step(round_id, id=ensemble, method=method, designated=designated)
            )
    return as_frame([*steps, *_page_steps()])


def _due_rounds(hub: Hub, model: str) -> list[str]:
    """A published ensemble is never rebuilt, and a new one begins with the latest round."""
    clock, closed, built = Clock(dt.datetime.now(dt.UTC), (hub,)), {}, set()
    for file in hub.model_files():
        if (name := parse_name(file.path)) and name.model == model:
            built.add(name.round_id)
        if name and name.round_id not in closed and (window := clock.window(file.path)):
            closed[name.round_id] = window[1]
    rounds = [it for day, it in sorted((d, it) for it, d in closed.items()) if day < clock.today()]
    done = [position for position, it in enumerate(rounds) if it in built]
    return rounds[done[-1] + 1 :] if done else rounds[-1:]


def _ensemble_step(round_id: str, **options: Any) -> Step:
    subject, step = options["id"], f"round {round_id}"
    try:
        result = api.ensemble(".", cutoff=round_id, **options).attrs
    except api.NoMembers as error:
        return subject, step, "skipped", one_line(error.problem)
    members = sorted({record["model"] for record in result["members"]})
    notes = [f"Left out {name}: {reason}" for name, reason in result["left_out"].items()]
    detail = " ".join([*result["faults"], f"Members: {listed(members, 200)}.", *notes])
    return subject, step, "failed" if result["faults"] else "passed", detail


def _page_steps() -> Iterator[Step]:
    is_stored = any(Path().glob(f"forecasts/*/{MANIFEST_FILE}"))
    table = leaderboard() if is_stored else pd.DataFrame(columns=["task"])
    for fault in table.attrs.get("faults", ()):
        yield "leaderboards", "rebuild", "failed", fault
    for task, count in table["task"].value_counts(sort=False).items():
        yield "leaderboards", str(task), "passed", f"Models: {count}."
    for task in sorted({*stamped_pages(Path("leaderboards"))} - {*table.attrs.get("tasks", ())}):
        detail = "Its forecasts are not here: the page stays as committed, and the site lacks it."
        yield "leaderboards", task, "skipped", detail
    if table.empty or table.attrs["faults"]:
        yield "site", "build", "skipped", "It needs scores, and every leaderboard in order."
    else:
        yield "site", "build", "passed", str(report().attrs["path"])
