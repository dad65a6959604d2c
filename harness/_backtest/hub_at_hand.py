"""Fetching a hub that a task gives by URL, so that the task can use a local folder."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from harness._backtest.tasks import PathLike, Task, TaskSettings
from harness._base.errors import log
from harness._base.hub_url import HubUrl
from harness._hub.config.checkout import Checkout
from harness._hub.config.selection import Selection
from harness._hub.remote import fetch_hub
from harness._observations.reader import GIT


def with_hub_at_hand(task: Task, data_dir: PathLike | None) -> Task:
    """Fetch the task's hub if it is a URL, and return the task with the local folder in its place.

    The URL in the task's `arguments` is pinned to the commit, so that the command can be repeated.
    """
    url = task.settings.hub
    if not isinstance(url, HubUrl):
        return task
    root = fetch_hub(url, data_dir, chosen_rounds(task.settings))
    changes = {"hub": root, **_truth_within(task, root)}
    arguments = task.arguments
    if checkout := Checkout.at(root):
        arguments = tuple(checkout.pinned_url if word == str(url) else word for word in arguments)
    return replace(task, settings=task.settings.model_copy(update=changes), arguments=arguments)


def chosen_rounds(settings: TaskSettings) -> Selection | None:
    """The rounds that the task asks for; None if it leaves them open."""
    listed = None if isinstance(settings.cutoffs, str) else settings.cutoffs
    selection = Selection(start=settings.start, end=settings.end, cutoffs=listed)
    return selection if selection.limits_cutoffs else None


def _truth_within(task: Task, root: Path) -> dict[str, Any]:
    """Return the settings to change if `truth` is a path inside the hub, and not a local file."""
    truth, reading = task.settings.truth, task.settings.reading
    is_typed = "truth" in task.given
    if not isinstance(truth, Path) or truth.is_absolute() or (is_typed and truth.exists()):
        return {}
    if checkout := Checkout.at(root):
        checkout.download([root / truth], "truth")
    if checkout or is_typed or (root / truth).exists():
        return {"truth": root / truth}
    log.info("%s has no %s, so its own target data is used.", root, truth.as_posix())
    releases = None if reading.releases == GIT else reading.releases
    return {"truth": None, "reading": replace(reading, releases=releases)}
