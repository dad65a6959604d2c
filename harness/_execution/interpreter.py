"""Starting the Python that runs models: this one, or the one that a submission names."""

import json
import os
import subprocess
import sys
from typing import Any

from harness._base.errors import unknown
from harness._plugins.libraries import BUILT_IN_MODELS, module_root

_THREAD_SETTINGS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "LOKY_MAX_CPU_COUNT",
)
# By default, a new Linux process hands each large array's memory back to the system when it is
# freed, and a short run then spends up to a third of its time getting it again. With these settings
# glibc keeps freed memory for reuse, as it learns to in a long run. Other systems ignore them.
_KEEP_FREED_MEMORY = {
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(64 << 20),
}
_USE_OUR_SEARCH_PATH = """
import json, sys
sys.path[:] = json.loads(sys.argv[1])
"""
# A submission's own environment gets only harness and the built-in models from ours. With our whole
# search path, our libraries would hide that environment's own.
_BORROW_OUR_PACKAGES = """
import importlib.util, json, sys
for name, file in json.loads(sys.argv[1]).items():
    spec = importlib.util.spec_from_file_location(name, file)
    sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[name])
"""
# Collecting garbage while pandas is imported takes a tenth of a start, and finds none.
_CALL = """
import gc, pkgutil
gc.disable()
function = pkgutil.resolve_name(sys.argv[2])
gc.freeze()
gc.enable()
function(sys.argv[3])
"""


def uses_fork() -> bool:
    """Whether a run starts as a fork. If not, it is a new interpreter, which takes longer."""
    # On macOS, a fork can crash in system libraries that numpy has already used.
    is_safe = sys.platform == "linux" and hasattr(os, "fork")
    choices = ["fresh", "fork"] if is_safe else ["fresh"]
    start = os.environ.get("HARNESS_START")
    if start and start not in choices:
        raise unknown("value", start, choices, "the variable HARNESS_START")
    return is_safe and start != "fresh"


def start_interpreter(
    python: str | None, function: str, argument: str, **options: Any
) -> subprocess.Popen[bytes]:
    """Call `function`, a `module:name`, in a new process. `options` are those of `Popen`."""
    if python:
        packages = ("harness", BUILT_IN_MODELS)
        files = {name: f"{module_root(name)}/__init__.py" for name in packages}
        code, given = _BORROW_OUR_PACKAGES, json.dumps(files)
    else:
        code, given = _USE_OUR_SEARCH_PATH, json.dumps(sys.path, default=str)
    # In a group of its own, Ctrl-C reaches only the command, which then ends the process.
    if sys.platform == "win32":
        options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
    else:
        options["process_group"] = 0
    return subprocess.Popen(
        [python or sys.executable, "-P", "-u", "-c", code + _CALL, given, function, argument],
        env=run_environment(),
        stdin=subprocess.DEVNULL,
        **options,
    )


def run_environment() -> dict[str, str]:
    """The environment variables of a run."""
    # The number of threads does not depend on --jobs. With another number, sums would be added in
    # another order, and the forecasts would change.
    threads = dict.fromkeys(_THREAD_SETTINGS, os.environ.get("HARNESS_THREADS", "1"))
    return {**_KEEP_FREED_MEMORY, **os.environ, **threads, "PYTHONHASHSEED": "0"}
