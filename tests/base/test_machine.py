import errno
import os
import sys

import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from harness import HarnessError
from harness._base import machine
from harness._cli import main
from harness._tables.reader import read_table


@pytest.mark.parametrize(
    ("groups", "files", "memory"),
    [
        (
            "0::/slurm/job/step",
            {"slurm/job/memory.max": 500, "slurm/job/step/memory.max": "max"},
            500,
        ),
        ("0::/", {"memory.max": 600}, 600),
        ("5:memory:/docker/abc\n4:cpu,cpuacct:/", {"memory/memory.limit_in_bytes": 700}, 700),
        ("5:memory:/", {"memory/memory.limit_in_bytes": 2**63}, psutil.virtual_memory().total),
    ],
)
def test_a_control_group_limits_memory_and_cores(tmp_path, groups, files, memory):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    files |= {"proc/self/cgroup": f"{groups}\n0::/", "sys/fs/cgroup/cpu.max": "50000 100000"}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert machine.memory_bytes(tmp_path) == memory
    assert machine.cores(tmp_path) == 1


@pytest.mark.parametrize("mount", ["cpu", "cpu,cpuacct"])
@pytest.mark.parametrize(("quota", "cores"), [(50_000, 1), (250_000, 3), (-1, 64)])
def test_a_version_1_quota_limits_cores(tmp_path, monkeypatch, mount, quota, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    files = {
        "proc/self/cgroup": "4:cpu,cpuacct:/docker/abc",
        f"sys/fs/cgroup/{mount}/cpu.cfs_quota_us": quota,
        f"sys/fs/cgroup/{mount}/cpu.cfs_period_us": 100_000,
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert machine.cores(tmp_path) == cores


def unreadable_because_of(cause):
    error = HarnessError("The file cannot be read.")
    error.__cause__ = cause
    return error


@pytest.mark.parametrize(
    ("error", "is_memory"),
    [
        (MemoryError(), True),
        (pa.ArrowMemoryError("malloc of size 64 failed"), True),
        (OSError(errno.ENOMEM, "No memory"), True),
        (RuntimeError("can't start new thread"), True),
        (unreadable_because_of(MemoryError()), True),
        (HarnessError("There is no column 'out of memory'."), False),
    ],
)
def test_a_command_that_runs_out_of_memory_says_so(monkeypatch, capsys, error, is_memory):
    def fail(word):
        raise error

    monkeypatch.setattr(main, "build_app", fail)
    monkeypatch.setattr(main, "_tune_process", lambda: None)
    monkeypatch.setattr(sys, "argv", ["harness", "list"])
    for name in ("handlers", "propagate", "level"):
        monkeypatch.setattr(main.log, name, getattr(main.log, name))
    with pytest.raises(SystemExit, match="2"):
        main.main()
    assert ("The command ran out of memory" in capsys.readouterr().err) == is_memory


def test_a_file_is_not_called_damaged_for_want_of_memory(tmp_path, monkeypatch):
    def fail(*arguments, **options):
        raise pa.ArrowMemoryError("malloc of size 64 failed")

    pq.write_table(pa.table({"cases": [1]}), tmp_path / "cases.parquet")
    monkeypatch.setattr(pq.ParquetFile, "read", fail)
    with pytest.raises(MemoryError):
        read_table(tmp_path / "cases.parquet")
