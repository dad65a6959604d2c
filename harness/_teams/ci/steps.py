"""The table of steps that every `ci` command returns, and its summary."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from harness._backtest.tasks import PathLike, choose_task, followed_table, known_tasks
from harness._base.errors import HarnessError
from harness._base.owned import refuse_input
from harness._base.text import markdown_text
from harness._hub.config.hub import is_hub, load_hub
from harness._sources.catalog import resolve_data_dir

Step = tuple[str, str, str, str]
_READ = ("harness.toml", "submissions", "hub-config", "model-metadata", "target-data")
_WRITTEN = ("leaderboards", "forecasts", "site")


def as_frame(steps: Iterable[Step]) -> pd.DataFrame:
    return pd.DataFrame(list(steps), columns=["subject", "step", "status", "detail"])


def summary(steps: pd.DataFrame) -> str:
    """The steps as Markdown, for a job's summary."""
    if steps.empty:
        return "No submission has changed.\n"
    failures = (steps["status"] == "failed").sum()
    lines = [f"## {failures} of {len(steps)} steps failed" if failures else "## All steps passed"]
    for subject, rows in steps.groupby("subject", sort=False):
        lines += ["", f"### {markdown_text(subject)}", "", "| Step | Result | |", "|---|---|---|"]
        for row in rows.itertuples():
            status = "**failed**" if row.status == "failed" else row.status
            lines.append(f"| {markdown_text(row.step)} | {status} | {markdown_text(row.detail)} |")
    return "\n".join(lines) + "\n"


def check_summary(path: Path, data_dir: PathLike | None, out: Path) -> None:
    """Raise if the --summary file cannot be written, or is one that the command reads or writes."""
    inputs: list[object] = [*_READ, resolve_data_dir(data_dir), *(out / name for name in _WRITTEN)]
    if is_hub(Path()):
        inputs.append(load_hub(".").model_output_dir)
    for task in known_tasks():
        inputs += choose_task(task).settings.inputs
    if table := followed_table():
        inputs += table.settings.inputs
    try:
        refuse_input(path, inputs)
    except HarnessError:
        problem = f"--summary: {path} is a file that this command works on."
        raise HarnessError(problem, "Name another file, such as summary.md.") from None
    if path.is_dir() or not path.parent.is_dir():
        raise HarnessError(f"--summary: {path} cannot be written.", "Name a file in a folder.")
