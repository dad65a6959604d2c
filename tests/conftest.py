import functools
import gc
import os
import tarfile
from pathlib import Path

import pytest
from filelock import FileLock

from harness._report import plots

SHARED = Path(os.environ.get("HARNESS_SHARED_DIR", Path(__file__).parents[2] / "shared"))
PASSED = os.environ.get("HARNESS_PASSED_TESTS")
# These hold the longest tests. Started late, one would leave the other workers idle.
RUN_FIRST = ("test_workflows.py", "test_hub_tutorial.py", "test_installation.py")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="Run the slow tests too.")


def pytest_configure(config):
    # pytest-xdist's workers report to the main process, which alone writes the list.
    if PASSED and not hasattr(config, "workerinput"):
        config.pluginmanager.register(PassedTests())


class PassedTests:
    """Lists the tests that pass, so that CI's second stage runs exactly the others."""

    def __init__(self):
        self.names = []

    def pytest_runtest_logreport(self, report):
        if report.when == "call" and report.passed:
            self.names.append(report.nodeid)

    def pytest_sessionfinish(self):
        with open(PASSED, "a", encoding="utf-8") as file:
            file.writelines(f"{name}\n" for name in self.names)


def pytest_collection_modifyitems(config, items):
    """Leave out what has passed already, and the slow tests unless they are asked for.

    Tests on real data count as slow. Naming a file or a test asks for it.
    """
    passed = set()
    if PASSED and Path(PASSED).is_file():
        passed = set(Path(PASSED).read_text(encoding="utf-8").splitlines())
    wants_slow = config.getoption("slow") or any(".py" in name for name in config.args)
    items[:] = [item for item in items if item.nodeid not in passed]
    items.sort(key=lambda item: item.path.name not in RUN_FIRST)
    for item in items:
        if not wants_slow and (item.get_closest_marker("slow") or "shared" in item.fixturenames):
            reason = "is slow" if item.get_closest_marker("slow") else "needs the real data"
            item.add_marker(pytest.mark.skip(reason=f"{reason}; --slow runs it"))


def pytest_collection_finish():
    """Collect garbage as rarely as the command does, which saves a tenth of the tests' time."""
    gc.freeze()
    gc.set_threshold(100_000)


@pytest.fixture(autouse=True)
def _own_environment(monkeypatch):
    for name in ("HARNESS_DATA_DIR", "HARNESS_CACHE_DIR"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and known answers."""
    if not (SHARED / "data").is_dir():
        reason = f"needs the real data in {SHARED} (or set HARNESS_SHARED_DIR)"
        if os.environ.get("HARNESS_REQUIRE_ALL_TESTS"):
            pytest.fail(reason)
        pytest.skip(reason)
    return SHARED


@pytest.fixture(scope="session")
def real_hub(shared, tmp_path_factory):
    """A function from an archive's name, such as `flusight`, to its folder, to read only."""
    base = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        base = base.parent
    folder = Path(os.environ.get("HARNESS_UNPACKED_HUBS", base))

    def unpack(name):
        with FileLock(folder / f"{name}.lock"):
            if not (folder / name).is_dir():
                with tarfile.open(shared / "hubs" / f"{name}.tar.xz") as archive:
                    archive.extractall(folder, filter="data")
        return folder / name

    return unpack


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder."""
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    return tmp_path / "work"


@pytest.fixture
def blank_plots(monkeypatch):
    """For tests of other things than pages. Drawing takes nearly half of a small backtest."""
    for name in ("dots", "grouped_bars", "lines", "stacked_bars"):
        # A stored plot is recognised by the name of the function that drew it.
        blank = functools.wraps(getattr(plots, name))(lambda *table, **options: "<svg/>")
        monkeypatch.setattr(plots, name, blank)
