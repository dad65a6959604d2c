"""What this process may use of the machine, under a batch system or in a container too."""

import errno
import math
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from harness._base.errors import HarnessError

# Compiled libraries report a failed allocation under many types of error, in these words.
_OUT_OF_MEMORY = (
    "out of memory",
    "bad_alloc",
    "can't allocate memory",
    "cannot allocate memory",
    "not enough memory",
    "failed to map segment",
    "can't start new thread",
    "failed to launch worker thread",
)


@cache
def memory_bytes(root: Path = Path("/")) -> int:
    """The machine's memory, or the limit of a control group if that is less."""
    import psutil

    limits = [psutil.virtual_memory().total]
    for group in _control_groups(root, "memory"):
        texts = _text(group / "memory.max"), _text(group / "memory.limit_in_bytes")
        limits += [int(text) for text in texts if text.isdecimal()]
    return int(min(limits))


def cores(root: Path = Path("/")) -> int:
    """How many cores this process can keep busy."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [count or 1]
    for group in _control_groups(root, "cpu"):
        version_1 = _text(group / "cpu.cfs_quota_us"), _text(group / "cpu.cfs_period_us")
        version_2 = _text(group / "cpu.max").partition(" ")[::2]
        for quota, period in (version_1, version_2):
            # A group without a quota has -1 or "max" there.
            if quota.isdecimal() and period.isdecimal():
                limits.append(math.ceil(int(quota) / int(period)))
    return min(limits)


def is_out_of_memory(error: BaseException | None) -> bool:
    """Whether this error, or one that caused it, is a failure to get memory."""
    if error is None:
        return False
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    # A HarnessError's message is not searched, since it may quote a user's text or a model's
    # failure.
    message = "" if isinstance(error, HarnessError) else str(error).lower()
    return any(words in message for words in _OUT_OF_MEMORY) or is_out_of_memory(error.__cause__)


def raise_if_out_of_memory(error: Exception) -> None:
    """Raise MemoryError if that is what `error` really is.

    Call it before blaming an error on a file, which might then be left out as damaged.
    """
    if is_out_of_memory(error):
        raise MemoryError(str(error)) from error


def _control_groups(root: Path, controller: str) -> Iterator[Path]:
    """Yield the folders of this process's cgroup and of its ancestors, whose limits also apply."""
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        # Version 1 mounts "cpu,cpuacct" under that name or as "cpu". Version 2 names none.
        mounts = {controllers, controller} if controllers else {""}
        path = Path(group.lstrip("/"))
        for mount in mounts:
            yield from (root / "sys/fs/cgroup" / mount / folder for folder in (path, *path.parents))


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace").strip()
    except OSError:
        return ""
