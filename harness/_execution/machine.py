"""What this process may use of the machine, under a batch system or in a container too."""

import math
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import psutil


@cache
def memory_bytes(root: Path = Path("/")) -> int:
    texts = _group_settings(root, "memory", "memory.max", "memory.limit_in_bytes")
    return min([psutil.virtual_memory().total, *(int(it) for it in texts if it.isdecimal())])


def cores(root: Path = Path("/")) -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = (text.split() for text in _group_settings(root, "cpu", "cpu.max"))
    shares = (math.ceil(int(q[0]) / int(q[1])) for q in quotas if len(q) == 2 and q[0].isdecimal())
    return min([count or 1, *shares])


def _group_settings(root: Path, controller: str, *names: str) -> Iterator[str]:
    """Of this process's control group and of those above it, whose limits hold as well."""
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            path = Path(group.lstrip("/"))
            for folder in (path, *path.parents):
                yield from (_text(root / "sys/fs/cgroup" / controllers / folder / n) for n in names)


def _text(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""
