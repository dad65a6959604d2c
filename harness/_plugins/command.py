"""A model in any language: files in, a file out, and no shell."""

import json
import os
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from harness._base.errors import HarnessError
from harness._plugins.contract import Forecast, History, Needs, Request
from harness._plugins.long_forecast import from_table
from harness._tables.options import TableOptions
from harness._tables.reader import read_table

FORMAT = 1
_OUTPUT = "forecast.csv"
_KILLED = -9


@dataclass
class CommandModel:
    words: Sequence[str]
    folder: Path
    params: Mapping[str, Any]
    needs: Needs

    def __post_init__(self) -> None:
        program = self.words[0]
        # Find the program here, because Windows would search from our working folder instead of the
        # team's, and would not try the suffix .bat.
        found = shutil.which(str(self.folder / program) if os.path.dirname(program) else program)
        if found is None:
            raise HarnessError(
                f"The program '{program}' is not installed, or cannot be executed.",
                'Give each word apart, as in command = ["Rscript", "model.R"]: there is no shell.',
            )
        self.words = [os.path.abspath(found), *self.words[1:]]

    def forecast(self, history: History, request: Request) -> Forecast:
        with tempfile.TemporaryDirectory(prefix="harness-") as scratch:
            folder, output = Path(scratch), Path(scratch, _OUTPUT)
            _write_history(folder, history)
            _write_request(folder, history, request, self.params)
            code = subprocess.call([*self.words, scratch, str(output)], cwd=self.folder)
            if code == _KILLED:
                raise HarnessError(
                    "The command was killed (signal 9), most likely for running out of memory.",
                    "Run fewer models at a time with --jobs, or use a machine with more memory.",
                )
            if code:
                raise HarnessError(f"The command exited with code {code}; see its log.")
            if not output.is_file():
                raise HarnessError(
                    "The command wrote no forecast.", "Write it to the path in its last argument."
                )
            try:
                table = read_table(output, TableOptions(decimal_mark="point"))
                return from_table(table, history, request)
            except HarnessError as error:
                # The scratch folder's name would make the leaderboard differ between runs.
                problem = error.problem.replace(str(output), _OUTPUT)
                raise HarnessError(problem, error.hint) from error


def _write_history(folder: Path, history: History) -> None:
    target = history.target
    rows = pd.MultiIndex.from_product([target.index, target.columns], names=["date", "location"])
    others = {name: signal for name, signal in history.signals.items() if name != "value"}
    signals = {"value": target} | others
    columns = {name: signal.to_numpy().ravel() for name, signal in signals.items()}
    tables = {
        "history": pd.DataFrame(columns, rows),
        "locations": history.locations,
        "ages": history.ages,
        "strata": None if history.strata is None else history.strata.rename_axis("series"),
        "related": _related(history.related) if history.related else None,
    }
    for name, table in tables.items():
        if table is not None:
            table.to_csv(folder / f"{name}.csv", float_format="%.17g")
    for name in ("policies", "adjacency", "releases"):
        if (table := getattr(history, name)) is not None:
            table.to_csv(folder / f"{name}.csv", index=False)


def _related(related: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    rows = pd.concat({name: values.stack() for name, values in related.items()}).dropna()
    return rows.rename_axis(["source", "date", "series"]).to_frame("value")


def _write_request(
    folder: Path, history: History, request: Request, params: Mapping[str, Any]
) -> None:
    dates = history.dates(request.steps).strftime("%Y-%m-%d")
    shared = {"cutoff": str(request.cutoff.date()), "seed": request.seed}
    document = shared | {
        "format": FORMAT,
        "target": history.target_name,
        "period_days": history.period_days,
        "steps": request.steps,
        "dates": list(dates),
        "quantiles": request.quantiles,
        "summed": request.summed,
        "paths": request.paths,
        "unit": history.unit,
        "params": params,
    }
    (folder / "request.json").write_text(json.dumps(document, default=str), encoding="utf-8")
    # Write the request and the parameters as CSV files too, since base R cannot read JSON.
    steps = pd.DataFrame({"step": request.steps, "date": dates})
    grid = steps.merge(pd.DataFrame({"quantile": request.quantiles}), how="cross")
    grid.assign(**shared).to_csv(folder / "request.csv", index=False)
    rows = []
    for name, value in params.items():
        items = value if isinstance(value, list) else [value]
        rows += [(name, item) for item in items]
    table = pd.DataFrame(rows, columns=["name", "value"], dtype=object)
    table.to_csv(folder / "params.csv", index=False)
