"""Runs in the calling process, where a debugger, a profiler and `print` work. No limit applies."""

import contextlib
import random
import sys
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import psutil

from harness._execution.job import Job, perform
from harness._execution.outcome import Outcome
from harness._plugins.libraries import is_local
from harness._plugins.loader import TEAM_PACKAGE
from harness._plugins.objects import checksum_of

# A made-up file name. It stands for the variables of a model that was passed as a Python object.
_VARIABLES = "here:its variables"
# The modules that are known not to be the user's own. A notebook has thousands, and examining each
# of them for every run would take longer than a quick model does.
_library_modules: dict[str, object] = {}


def run_inline(job: Job) -> Outcome:
    original = job.code.packed.original if job.code.packed else None
    before = checksum_of(original)
    started, cpu_started = time.monotonic(), time.process_time()
    with _as_in_a_new_process(hide_own_modules=job.code.packed is None):
        outcome = perform(job, is_inline=True)
    if (used := outcome.dependencies) and checksum_of(original) != before:
        # The run changed the model's own variables, and later runs will see that. Record it as a
        # file that was read and written, so that the user is warned of the carried state.
        used = replace(
            used, read=used.read | {_VARIABLES: "changed"}, written=[*used.written, _VARIABLES]
        )
    return replace(
        outcome,
        seconds=time.monotonic() - started,
        cpu_seconds=time.process_time() - cpu_started,
        memory_mb=psutil.Process().memory_info().rss / 2**20,
        dependencies=used,
    )


@contextlib.contextmanager
def _as_in_a_new_process(hide_own_modules: bool) -> Iterator[None]:
    """A run imports the user's modules anew, and leaves the caller's state as it found it."""
    search_path, own = list(sys.path), _own_modules()
    generators = random.getstate(), np.random.get_state()
    if hide_own_modules:
        for name in own:
            del sys.modules[name]
    try:
        with contextlib.chdir("."):
            yield
    finally:
        for name in _own_modules():
            del sys.modules[name]
        sys.modules.update(own)
        sys.path[:] = search_path
        random.setstate(generators[0])
        np.random.set_state(generators[1])


def _own_modules() -> dict:
    own = {}
    for name, module in sys.modules.copy().items():
        if name == "__main__" or _library_modules.get(name) is module:
            continue
        if name == TEAM_PACKAGE or is_local(module):
            own[name] = module
        else:
            _library_modules[name] = module
    return own
