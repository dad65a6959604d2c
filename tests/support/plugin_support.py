"""Small submissions and datasets for tests of the engine."""

import textwrap
from pathlib import Path

import numpy as np
import pandas as pd

from harness._base.config import builtin_folder

REPOSITORY = Path(__file__).parents[2]
TWO_CUTOFFS = "2021-06-05,2021-06-12"
LAST_VALUE = "return Forecast(points=np.repeat(y[-1][:, None], len(request.steps), axis=1))"


def submit(name, body=LAST_VALUE, *, keys="", top="", attributes=""):
    """Write a submission here whose `forecast` has this body; `y` is the target."""
    team, model = name.split("-")
    place = Path("submissions", team)
    place.mkdir(parents=True, exist_ok=True)
    (place / f"{model}.toml").write_text(f'model = "{model}.py:Model"\n{keys}\n')
    (place / f"{model}.py").write_text(
        "import os, sys, time\nimport numpy as np\nfrom harness import Forecast, Needs\n"
        f"{textwrap.dedent(top)}\n"
        f"class Model:\n    {attributes}\n"
        "    def __init__(self, **params):\n        self.params = params\n"
        "    def forecast(self, history, request):\n"
        "        y = history.target.to_numpy()\n"
        + textwrap.indent(textwrap.dedent(body), " " * 8)
        + "\n"
    )
    return name


def weekly_table(weeks=16, locations=("a", "b", "c"), seed=0):
    dates = pd.date_range("2024-01-06", periods=weeks, freq="7D")
    rows = pd.MultiIndex.from_product([dates, locations], names=["date", "location"])
    cases = np.random.default_rng(seed).poisson(100, len(rows)).astype(float)
    return pd.DataFrame({"cases": cases}, rows).reset_index()


def stored(out, task, model):
    """A model's rows in a backtest's hub."""
    files = sorted(Path(out, "forecasts", task, "model-output", model).glob("*.parquet"))
    return pd.concat(map(pd.read_parquet, files), ignore_index=True)


def published_bytes(out):
    """Everything that must not depend on how a backtest went."""
    paths = [path for name in ("forecasts", "leaderboards") for path in Path(out, name).rglob("*")]
    paths = [path for path in paths if "replaced" not in path.parts]
    return {str(path.relative_to(out)): path.read_bytes() for path in paths if path.is_file()}


def reasons(leaderboard, model):
    return " ".join(p["reason"] for p in leaderboard.attrs["problems"] if p["model"] == model)


def without_other_built_in_models(*kept):
    """Leave only the baseline and `kept` in a default run. The rest would take most of its time."""
    Path("submissions/ref").mkdir(parents=True)
    for path in (builtin_folder() / "submissions/ref").glob("*.toml"):
        if path.stem not in ("baseline", "team", *kept):
            Path("submissions/ref", path.name).write_text('model = "naive"\ntasks = []\n')
