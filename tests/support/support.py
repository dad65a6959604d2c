"""Helpers that tests in every folder import."""

import contextlib
import io
import os
import subprocess
import sys

import pytest

from harness._base.errors import log
from harness._cli import main as cli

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


def call_harness(*arguments):
    """As `run_harness`, but in this process, which saves two seconds of imports."""
    words = ["harness", *map(str, arguments)]
    printed, said, level = io.StringIO(), io.StringIO(), log.level
    with (
        pytest.MonkeyPatch.context() as patch,
        contextlib.redirect_stdout(printed),
        contextlib.redirect_stderr(said),
    ):
        patch.setattr(sys, "argv", words)
        # The command sets up its process and its log for good, so keep that from other tests.
        patch.setattr(cli, "_tune_process", lambda: None)
        patch.setattr(log, "handlers", [])
        patch.setattr(log, "propagate", False)
        try:
            cli.main()
        except SystemExit as end:
            code = end.code
        finally:
            log.setLevel(level)
    return subprocess.CompletedProcess(words, code, printed.getvalue(), said.getvalue())


def require(available, what):
    """Skip where an optional tool is absent, except in CI, where every test must run."""
    if not available:
        if os.environ.get("HARNESS_REQUIRE_ALL_TESTS"):
            pytest.fail(f"needs {what}")
        pytest.skip(f"needs {what}", allow_module_level=True)
