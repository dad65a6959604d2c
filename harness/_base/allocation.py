"""Sparing a process of ours the cost of fresh pages for every temporary array."""

import contextlib
import ctypes
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def keep_freed_memory() -> None:
    """Start glibc's thresholds where they would end up by themselves. Other systems have none."""
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError, OSError):
            set_option = ctypes.CDLL(None).mallopt
            set_option(_M_MMAP_THRESHOLD, 2**25)
            set_option(_M_TRIM_THRESHOLD, 2**26)
