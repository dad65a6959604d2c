"""What there is: submissions, tasks and models."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from harness._backtest.plan import Node, missing_package
from harness._backtest.runner import Runner
from harness._backtest.tasks import known_tasks
from harness._base.config import builtin_folder
from harness._base.errors import HarnessError
from harness._base.text import one_line
from harness._execution.cache import Cache
from harness._execution.pool import open_executor
from harness._plugins.code import installed_models, locate_code
from harness._plugins.registry import load_registry
from harness._plugins.submission import Submission

# A model that hangs while it is built must not hold up the list for long.
_LOAD_SECONDS = 20


def list_submissions() -> pd.DataFrame:
    """A row per submission: id, status (`ready`, `on request`, `skipped`, `broken`), description.

    A team's model is built, in a worker, to see that it can be. `problem` says why not.
    """
    registry = load_registry()
    # Each submission's status and problem.
    states = {name: ("broken", one_line(error)) for name, error in registry.broken.items()}
    nodes = []
    for name, submission in registry.submissions.items():
        states[name] = ("on request" if submission.settings.on_request else "ready", "")
        if reason := missing_package(submission.settings):
            states[name] = ("skipped", reason)
        elif not _is_builtin(submission):
            try:
                nodes.append(Node(submission, locate_code(submission)))
            except (HarnessError, OSError) as error:
                states[name] = ("broken", one_line(error))
    with open_executor() as executor, TemporaryDirectory() as scratch:
        Runner(executor, Cache(Path(scratch)), timeout=_LOAD_SECONDS).describe(nodes)
    for node in nodes:
        if node.verdict:
            states[node.submission.id] = ("broken", node.verdict.reason)
    described = {
        name: submission.settings.description for name, submission in registry.submissions.items()
    }
    rows = [(name, *states[name], described.get(name, "")) for name in registry.ids]
    return pd.DataFrame(rows, columns=["submission", "status", "problem", "description"])


def list_tasks() -> pd.DataFrame:
    """A row per task: its name and description."""
    tasks = known_tasks()
    rows = [(name, str(keys.get("description", ""))) for name, (keys, _) in tasks.items()]
    return pd.DataFrame(rows, columns=["task", "description"])


def list_models() -> pd.DataFrame:
    """A row per installed model that a submission can name: the entry points `harness.models`."""
    return pd.DataFrame(installed_models().items(), columns=["model", "class"])


def _is_builtin(submission: Submission) -> bool:
    """Whether a submission comes with harness.

    The list does not build those models: they are tested, and their imports would take seconds.
    """
    return submission.folder == builtin_folder() / "submissions" / "ref"
