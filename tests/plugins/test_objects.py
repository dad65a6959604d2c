import functools
import os
import pdb
import subprocess
import sys
import threading
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from plugin_support import LAST_VALUE, published_bytes, reasons, stored, submit, weekly_table

import harness
from harness import Forecast, HarnessError
from harness._plugins.objects import checksum_of

OPTIONS = {"data": weekly_table(), "cutoffs": "2024-03-02,2024-03-09", "horizons": [1, 2]}
NOTEBOOK = """
import dataclasses, enum, functools, numpy as np, pandas as pd
from harness import Forecast
LEVEL = 1
NAMES = {"x", "y", "z"}
TABLE = pd.DataFrame({"k": [1.0], "name": ["x"]})
unused = 1
class Kind(enum.Enum):
    A = 1
@functools.lru_cache
def helper():
    return 1
class Base:
    @property
    def base(self):
        return 1
@dataclasses.dataclass
class Model(Base):
    own: int = 1
    def forecast(self, history, request, default=1):
        value = LEVEL * helper() * self.own * self.base * default * Kind.A.value * TABLE.k[0]
        return Forecast(points=np.full((3, 2), value + ("q" in NAMES)))
def make(closed):
    return lambda history, request: closed and Model().forecast(history, request)
model = make(1)
"""


def constant(history, request, value=1):
    return Forecast(points=np.full((3, 2), value))


@dataclass
class Counter:
    value: int = 1

    def forecast(self, history, request):
        self.value += 1
        return constant(history, request, self.value)


class Callable:
    def __call__(self, history, request):
        return constant(history, request, 6)


def values(name):
    return set(stored(".", "data", name)["value"])


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [0, 1])
def test_every_way_of_passing_a_model(folder, jobs):
    closed = 4
    models = {
        "me-function": (constant, 1),
        "me-class": (Counter, 2),
        "me-instance": (Counter(2), 3),
        "me-closure": (lambda history, request: constant(history, request, closed), 4),
        "me-partial": (functools.partial(constant, value=5), 5),
        "me-callable": (Callable(), 6),
        "me-method": (Counter(6).forecast, 7),
        "me-keys": ({"model": constant, "params": {"value": 8}}, 8),
        "me-alias": ("ref-zero", 0),
    }
    given = {name: model for name, (model, _) in models.items()}
    assert not harness.backtest(submissions=given, jobs=jobs, **OPTIONS).attrs["failed"]
    assert {name: values(name) for name in models} == {n: {v} for n, (_, v) in models.items()}


def checksum(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return checksum_of(namespace["model"])


@pytest.mark.parametrize(
    "old",
    [
        "LEVEL = 1",
        "[1",
        "A = 1",
        "():\n    return 1",
        "  return 1\n@d",
        "int = 1",
        "default=1",
        "make(1",
    ],
)
def test_redefining_anything_that_a_model_uses_changes_its_checksum(old):
    assert checksum(NOTEBOOK.replace(old, old.replace("1", "2"))) not in (None, checksum(NOTEBOOK))


def test_comments_and_other_globals_do_not():
    assert checksum("# moved\n" + NOTEBOOK.replace("unused = 1", "unused = 2")) == checksum(
        NOTEBOOK
    )


@pytest.mark.slow
def test_an_unchanged_script_is_cached_in_a_new_interpreter(folder):
    weekly_table().to_csv("data.csv", index=False)
    Path("script.py").write_text(
        f"{NOTEBOOK}\nimport harness\n"
        "def counted(history, request):\n"
        "    print(file=open('calls', 'a'), flush=True)\n"
        "    return model(history, request)\n"
        "table = harness.backtest(data='data.csv', submissions={'me-a': counted},"
        " cutoffs='2024-03-02,2024-03-09', horizons=[1, 2], jobs=1)\n"
        "assert not table.attrs['failed'], table.attrs['problems']"
    )
    for seed in "12":
        environment = os.environ | {"PYTHONHASHSEED": seed}
        subprocess.run([sys.executable, "script.py"], check=True, env=environment)
    # Two runs, and then one of them repeated to check the cache.
    assert Path("calls").read_text() == "\n" * 3


def test_what_cannot_be_sent_is_explained(folder):
    lock = threading.Lock()
    for models, message in [
        ({"me-a": lambda history, request: lock}, "cannot be sent"),
        ({"me-a": 3}, "no model"),
        ({"mine": constant}, "Call it 'me-mine'"),
    ]:
        with pytest.raises(HarnessError, match=message):
            harness.backtest(submissions=models, **OPTIONS)
    table = harness.backtest(submissions={"me-a": lambda history: 1}, jobs=0, **OPTIONS)
    assert "takes (history, request)" in reasons(table, "me-a")


def test_a_long_frame_is_a_forecast(folder):
    def long(history, request):
        keys = [history.target.columns[::-1], history.dates(request.steps), request.quantiles]
        rows = pd.MultiIndex.from_product(keys, names=["location", "date", "quantile"])
        frame = rows.to_frame(index=False)
        return frame.assign(value=frame["quantile"] + frame["location"].map(ord))

    harness.backtest(submissions={"me-long": long}, jobs=1, **OPTIONS)
    rows = stored(".", "data", "me-long")
    assert len(rows) == 2 * 3 * 2 * 23
    assert np.allclose(rows["value"], rows["output_type_id"] + rows["location"].map(ord))


@pytest.mark.slow
def test_inline_runs_need_no_fork_and_give_the_same_bytes(folder, monkeypatch, capsys):
    body = (
        "print('process', os.getpid())\nreturn Forecast(samples=np.random.rand(3, 2, 9) * help.K)"
    )
    submit("a-model", body, top="import help")
    Path("submissions/a/help.py").write_text("K = 1")
    harness.backtest(submissions="a-model", jobs=1, out="forked", **OPTIONS)
    monkeypatch.delattr(os, "fork", raising=False)
    before = list(sys.path), np.random.get_state()[1].tolist()
    harness.backtest(submissions="a-model", jobs=0, **OPTIONS)
    assert f"process {os.getpid()}" in capsys.readouterr().out
    assert published_bytes(Path()) == published_bytes(Path("forked"))
    assert (sys.path, np.random.get_state()[1].tolist()) == before
    Path("submissions/a/help.py").write_text("K = 0")
    harness.backtest(submissions="a-model", jobs=0, **OPTIONS)
    assert values("a-model") == {0}


def test_a_breakpoint_stops_inline_and_is_explained_elsewhere(folder, monkeypatch, capsys):
    submit("a-model", f"breakpoint()\n{LAST_VALUE}")
    assert "--jobs 0" in reasons(harness.backtest(submissions="a-model", **OPTIONS), "a-model")

    def debugger():
        session = pdb.Pdb(nosigint=True, readrc=False)
        session.cmdqueue = ["p y.shape", "quit"]
        session.set_trace(sys._getframe(1))

    monkeypatch.setattr(sys, "breakpointhook", debugger)
    with pytest.raises(KeyboardInterrupt):
        harness.backtest(submissions="a-model", jobs=0, **OPTIONS)
    assert "(9, 3)" in capsys.readouterr().out


def test_inline_state_is_reported_and_never_served(folder, caplog):
    seen = []

    def remembers(history, request):
        seen.append(history)
        return constant(history, request, len(seen))

    harness.backtest(submissions={"me-a": remembers}, jobs=0, **OPTIONS)
    assert len(seen) == 2
    assert "me-a carries state" in caplog.text
    seen.clear()
    harness.backtest(submissions={"me-a": remembers}, jobs=1, **OPTIONS)
    assert values("me-a") == {1}
