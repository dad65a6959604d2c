"""The forecasts that a hub's submissions make while a round is open.

The submissions run in a CI job that cannot write to the repository. Their files wait in `STAGE`
until a job that can write has checked them. After the deadline no file is added or replaced.
"""

from collections.abc import Iterator
from pathlib import Path

from harness._backtest.entrants import enters
from harness._backtest.loading import DEFAULT_BASELINE
from harness._backtest.rounds import DataTooOld
from harness._backtest.tasks import Task
from harness._base.errors import HarnessError
from harness._base.owned import Owned
from harness._base.text import one_line
from harness._hub.config.hub import Hub, load_hub
from harness._plugins.registry import load_registry
from harness._teams.ci.steps import Step
from harness._teams.submitting import RoundFile, write_metadata
from harness._teams.weekly import forecast, metadata_of
from harness._validation.windows import clock_of

FORECAST = "forecast"
STAGE = Path("forecasts", ".open-round")


def open_rounds(hub: Hub) -> list[str]:
    clock = clock_of(hub)
    windows = {name: round_.window(name) for round_ in hub.rounds for name in round_.ids}
    return sorted(name for name, window in windows.items() if not clock.objection(window))


def run_submissions(task: Task, out: Path, timeout: float | None) -> Iterator[Step]:
    """Run the baseline and this folder's submissions for each open round, writing to `STAGE`.

    `task` must be a task on the hub in the current folder.
    """
    hub, registry, target = load_hub("."), load_registry(), task.settings.target or ""
    own = [
        name
        for name, submission in registry.submissions.items()
        if submission.folder.is_relative_to(Path.cwd().resolve())
        and not submission.settings.files
        and enters(submission, task.name, target, on_request=True)
    ]
    names = sorted({*own, task.settings.baseline or DEFAULT_BASELINE} & {*registry.submissions})
    asked = {str(day) for day in hub.cutoffs(target)} if target else None
    for round_id in open_rounds(hub):
        if asked is not None and round_id not in asked:
            continue
        for name in names:
            step = f"{FORECAST} {round_id}"
            try:
                options = {"task": task.name, "out": out / STAGE, "timeout": timeout}
                faults = forecast(name, cutoff=round_id, **options).attrs["faults"]
            except DataTooOld as error:
                yield name, step, "skipped", f"{error.problem} Replace the table with a newer one."
            except HarnessError as error:
                yield name, step, "failed", one_line(error.problem)
            else:
                yield name, step, "failed" if faults else "passed", one_line(" ".join(faults))


def file_forecasts(out: Path = Path()) -> Iterator[Step]:
    """Check the open rounds' files in `STAGE`, and copy them into the hub. No team's code runs."""
    hub, registry = load_hub("."), load_registry()
    owned = Owned(hub.model_output_dir, "submissions")
    for round_id in open_rounds(hub):
        for name, submission in registry.submissions.items():
            file = RoundFile(out / STAGE, name, round_id, hub)
            staged = file.out / file.name
            if staged.is_symlink() or not staged.is_file():
                continue
            step, place = f"{FORECAST} {round_id}, filed", f"{name}/{staged.name}"
            if _was_sent(hub, owned, name, round_id):
                yield name, step, "skipped", "Its team has sent a file for the round, which stays."
                continue
            if faults := file.faults():
                yield name, step, "failed", one_line(" ".join(faults))
                continue
            facts = metadata_of(submission)
            if submission.folder.name == "ref":
                facts["designated_model"] = False
            write_metadata(hub, name, facts, Path())
            owned.write({place: staged.read_bytes()}, prune=False)
            yield name, step, "passed", f"{hub.output_folder}/{place}"


def _was_sent(hub: Hub, owned: Owned, model: str, round_id: str) -> bool:
    """Whether the team has sent or edited a file for the round itself."""
    ours = {*owned.names()} - {*owned.changed()}
    files = (hub.model_output_dir / model).glob(f"{round_id}-*")
    return any(f"{model}/{path.name}" not in ours for path in files)
