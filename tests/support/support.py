"""Helpers that tests in every folder import."""

import os
import subprocess
import sys

import pytest

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, files or programs")


def run_harness(*arguments, cwd=None, env=None, timeout=600):
    """Run the real command in its own process."""
    return subprocess.run(
        [sys.executable, "-m", "harness", *map(str, arguments)],
        cwd=cwd,
        env={**os.environ, **(env or {})},
        capture_output=True,
        text=True,
        timeout=timeout,
    )


def require(available, what):
    """Skip where an optional tool is absent, except in CI, where every test must run."""
    if not available:
        if os.environ.get("HARNESS_REQUIRE_ALL_TESTS"):
            pytest.fail(f"needs {what}")
        pytest.skip(f"needs {what}", allow_module_level=True)
