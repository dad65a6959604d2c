import os
import tarfile
from pathlib import Path

import pytest
from filelock import FileLock

SHARED = Path(os.environ.get("HARNESS_SHARED_DIR", Path(__file__).parents[2] / "shared"))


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
