"""`harness.publish`: all that a hub commits and deploys. It runs no team's code."""

import datetime as dt
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from harness._api.leaderboard import leaderboard
from harness._api.report import report
from harness._backtest.tasks import followed_table
from harness._base.errors import HarnessError, listed
from harness._base.options import no_effect
from harness._base.owned import RECORDS, Owned
from harness._base.text import one_line
from harness._hub.config.hub import Hub, is_hub, load_hub
from harness._hub.manifest import MANIFEST_FILE, read_manifest
from harness._report.index import stamped_pages
from harness._teams.ci.open_round import file_forecasts, open_rounds
from harness._teams.ci.own_tasks import rankable_targets
from harness._teams.ci.refresh import table_steps
from harness._teams.ci.steps import Step, as_frame
from harness._teams.ensemble import api
from harness._validation.file_names import parse_name
from harness._validation.windows import clock_of

# This long after a round, some of it can be scored, even if the table is monthly and comes late.
_TIME_TO_SCORE = dt.timedelta(days=90)
_PROVISIONAL = Owned(Path(), "provisional", private=True)


def publish(
    *,
    ensemble: str | None = None,
    method: str = "median",
    designated: bool = False,
    decimals: bool = False,
) -> pd.DataFrame:
    """Rebuild this folder's leaderboards and site from its stored forecasts.

    A hub that was made from a table first takes in that table, and the forecasts that `refresh`
    made for the open round.

    Args:
        ensemble: an id. In a hubverse hub, that ensemble is first built for the rounds that have
            closed since its last file. The site also shows it for the open round.
        method, designated, decimals: as in `harness.ensemble`.

    Returns:
        A row per round, task and site, with the columns of `review`.
    """
    given = {"--method": method != "median", "--designated": designated, "--decimals": decimals}
    flags = [flag for flag, is_given in given.items() if is_given]
    if flags and not ensemble:
        raise no_effect(flags[0], "no ensemble is built", "Add --ensemble TEAM-MODEL.")
    _remove_provisional_files()  # A call that was killed may have left some.
    steps = list(table_steps())
    if followed_table():
        # One team's invalid file must not hold up the pages. `refresh` has reported it.
        for subject, step, status, detail in file_forecasts():
            steps.append((subject, step, "skipped" if status == "failed" else status, detail))
    options = {"id": ensemble, "method": method, "designated": designated, "decimals": decimals}
    if ensemble and not is_hub(Path()):
        # This is not an error, since the workflow that `init` writes always passes --ensemble.
        steps.append((ensemble, "ensemble", "skipped", "This folder is not a hubverse hub."))
    elif ensemble:
        for round_id in _due_rounds(load_hub("."), ensemble):
            steps.append(_ensemble_step(round_id, f"round {round_id}", **options))
    pages = list(_leaderboard_steps())
    statuses = {status for _, _, status, _ in pages}
    if "failed" in statuses:
        pages.append(("site", "build", "skipped", "It needs every leaderboard in order."))
    else:
        with _provisional_ensembles(options) as provisional:
            pages += [*provisional, _site_step(has_scores="passed" in statuses)]
    return as_frame([*steps, *pages])


def _due_rounds(hub: Hub, model: str) -> list[str]:
    """The closed rounds for which the ensemble `model` is still to be built, oldest first.

    They are the rounds after its last file, so a published ensemble is never rebuilt. A new
    ensemble begins with the latest closed round.
    """
    clock = clock_of(hub)
    deadlines, built = {}, set()
    for file in hub.model_files():
        if not (name := parse_name(file.path)):
            continue
        if name.model == model:
            built.add(name.round_id)
        if name.round_id not in deadlines and (window := clock.window(file.path)):
            deadlines[name.round_id] = window[1]
    in_order = sorted((deadline, round_id) for round_id, deadline in deadlines.items())
    rounds = [round_id for deadline, round_id in in_order if deadline < clock.today()]
    done = [position for position, round_id in enumerate(rounds) if round_id in built]
    return rounds[done[-1] + 1 :] if done else rounds[-1:]


def _ensemble_step(round_id: str, step: str, **options: Any) -> Step:
    subject = options["id"]
    try:
        result = api.ensemble(".", cutoff=round_id, **options).attrs
    except api.NoMembers as error:
        return subject, step, "skipped", one_line(error.problem)
    members = sorted({record["model"] for record in result["members"]})
    notes = [f"Left out {name}: {reason}" for name, reason in result["left_out"].items()]
    detail = " ".join([*result["faults"], f"Members: {listed(members, 200)}.", *notes])
    return subject, step, "failed" if result["faults"] else "passed", detail


@contextmanager
def _provisional_ensembles(options: dict[str, Any]) -> Iterator[list[Step]]:
    """Put an ensemble of each open round into the hub, and remove it on leaving the context.

    This lets the site show the ensemble so far. Members may still arrive or change, so the lasting
    file is built only when the round has closed.
    """
    steps, files, model = [], {}, options["id"]
    if not (model and is_hub(Path())):
        yield []
        return
    hub = load_hub(".")
    with tempfile.TemporaryDirectory() as scratch:
        for round_id in open_rounds(hub):
            sent = {file.model for file in hub.model_files() if file.is_of_round(round_id)}
            if sent and model not in sent:
                step = f"open round {round_id}, for the site"
                steps.append(_ensemble_step(round_id, step, out=scratch, **options))
        for path in Path(scratch).rglob(f"*{model}.*"):
            name = path.relative_to(scratch)
            if RECORDS not in name.parts and not name.exists():
                files[name.as_posix()] = path.read_bytes()
    if files:
        _PROVISIONAL.write(files)
    try:
        yield steps
    finally:
        _remove_provisional_files()


def _remove_provisional_files() -> None:
    if _PROVISIONAL.names():
        _PROVISIONAL.write({})


def _leaderboard_steps() -> Iterator[Step]:
    manifests = [path.parent for path in Path().glob(f"forecasts/*/{MANIFEST_FILE}")]
    table = leaderboard() if manifests else pd.DataFrame(columns=["task"])
    for fault in table.attrs.get("faults", ()):
        yield "leaderboards", "rebuild", "failed", fault
    for task, count in table["task"].value_counts(sort=False).items():
        yield "leaderboards", str(task), "passed", f"Models: {count}."
    pages = stamped_pages(Path("leaderboards"))
    for task in sorted({*pages} - {*table.attrs.get("tasks", ())}):
        detail = "Its forecasts are not here: the page stays as committed, and the site lacks it."
        yield "leaderboards", task, "skipped", detail
    if is_hub(Path()) and not table.attrs.get("faults") and not any(map(_replays_hub, manifests)):
        yield from _unranked_teams(has_others=bool(manifests))


def _replays_hub(folder: Path) -> bool:
    manifest = read_manifest(folder)
    return manifest is not None and manifest.replayed_hub == Path.cwd().resolve()


def _unranked_teams(*, has_others: bool) -> Iterator[Step]:
    """The step to report when no leaderboard ranks the hub's own teams.

    It fails if the teams should have scores by now and `has_others` says that there are other
    leaderboards, since readers would take those for the hub's own.
    """
    hub = load_hub(".")
    today = clock_of(hub).today()
    is_overdue = any(file.date and file.date < today - _TIME_TO_SCORE for file in hub.model_files())
    if has_others and is_overdue and rankable_targets():
        detail = (
            "No leaderboard has the hub's teams. Run `harness ci refresh`. If the hub has no "
            'target data, give a task the keys hub = ".", target = "ITS ID" and truth = "FILE".'
        )
        yield "leaderboards", "teams", "failed", detail
    else:
        yield "leaderboards", "teams", "skipped", "No round of the hub has been scored yet."


def _site_step(*, has_scores: bool) -> Step:
    if not (is_hub(Path()) or any(Path().glob(f"forecasts/*/{MANIFEST_FILE}"))):
        return "site", "build", "skipped", "There are no forecasts to show."
    try:
        return "site", "build", "passed", str(report().attrs["path"])
    except HarnessError as error:
        if has_scores:
            raise
        return "site", "build", "skipped", one_line(error.problem)
