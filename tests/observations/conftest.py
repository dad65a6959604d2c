import io
import logging
import shlex
import sys
from dataclasses import dataclass

import pandas as pd
import pytest

from harness._cli.main import main


@dataclass
class Done:
    code: int
    out: str
    err: str

    @property
    def table(self):
        assert self.code == 0, self.err
        return pd.read_csv(io.StringIO(self.out), dtype={"location": str})

    @property
    def commands(self):
        """Those that the messages suggest."""
        lines = (line.strip() for line in self.err.splitlines())
        return [line for line in lines if line.startswith("harness ")]


@pytest.fixture
def cli(folder, capsys, monkeypatch):
    """Runs a command line in this process, as a shell would split it."""
    log = logging.getLogger("harness")
    for name in ("handlers", "propagate"):
        monkeypatch.setattr(log, name, getattr(log, name))
    level = log.level

    def run(line):
        monkeypatch.setattr(sys, "argv", shlex.split(line))
        with pytest.raises(SystemExit) as stop:
            main()
        return Done(stop.value.code, *capsys.readouterr())

    yield run
    log.setLevel(level)


@pytest.fixture
def show(cli, folder):
    """Saves a table, and runs `harness data show` on it."""

    def run(content, options=""):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (folder / "data.csv").write_text(text, encoding="utf-8")
        return cli(f"harness data show data.csv --format csv {options}")

    return run


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch, _own_environment):
    monkeypatch.setenv("HARNESS_CACHE_DIR", str(tmp_path / "cache"))
