import psutil
import pytest

from harness._execution import machine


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
