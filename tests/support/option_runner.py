"""Runs command lines in this process, each in a fresh copy of `option_workspace`."""

import contextlib
import functools
import http.server
import io
import logging
import os
import shlex
import shutil
import threading
from dataclasses import dataclass
from pathlib import Path

import pytest
import typer
from option_workspace import write_workspace

from harness import HarnessError
from harness._base import advice
from harness._cli.main import build_app

ROOT = typer.main.get_command(build_app())


@dataclass(frozen=True)
class Done:
    code: int
    result: object
    said: str


class _QuietFiles(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@contextlib.contextmanager
def command_runner(base):
    """Gives a function from a command line to what it did. It keeps its files in `base`."""
    original, copy = base / "original", base / "work"
    copy.mkdir()
    with contextlib.chdir(copy):
        write_workspace()
    shutil.copytree(copy, original)
    before = _files(copy)
    handler = functools.partial(_QuietFiles, directory=original)
    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()

    @functools.cache
    def run(line, inside="."):
        _restore(copy, original, before)
        words = shlex.split(line.replace("{server}", f"http://127.0.0.1:{server.server_port}"))
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(copy / inside)
            patch.setenv("HARNESS_DATA_DIR", str(copy / "public"))
            # Drawing would take most of the time, and the picture shows what the table holds.
            patch.setattr("harness._outlook.api.picture", lambda briefing: b"")
            code, printed, said = _invoke(words)
        written = [Path(name) for name, stamp in _files(copy).items() if before.get(name) != stamp]
        # Where a command writes files they are its result, and what it prints has times in it.
        results = {path: _content(copy / path) for path in written if not _is_incidental(path)}
        return Done(code, results or printed, printed + said)

    yield run
    server.shutdown()
    server.server_close()


def _invoke(words):
    printed, said, log = io.StringIO(), io.StringIO(), logging.getLogger("harness")
    handler, level = logging.StreamHandler(said), log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with contextlib.redirect_stdout(printed), advice.invoked_as(words, ROOT):
            code = ROOT(words, prog_name="harness", standalone_mode=False) or 0
    except HarnessError as error:
        code = 2
        said.write(str(error))
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
    return code, printed.getvalue(), said.getvalue()


def _files(folder):
    """When each was last written, by its path in `folder`. No command writes into .git."""
    stamps = {}
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if name != ".git"]
        # As text, since making a Path of each would take a tenth of the tests' time.
        inside = os.path.relpath(parent, folder)
        stamps |= {f"{inside}/{name}": os.stat(f"{parent}/{name}").st_mtime_ns for name in names}
    return stamps


def _restore(copy, original, stamps):
    """Much quicker than copying it all again."""
    found = _files(copy)
    for name in found.keys() - stamps.keys():
        (copy / name).unlink()
        with contextlib.suppress(OSError):
            os.removedirs((copy / name).parent)
    for name in (name for name in stamps if found.get(name) != stamps[name]):
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(original / name, copy / name)


def _is_incidental(path):
    return any(part.startswith((".harness", "__")) or part == "runs" for part in path.parts)


def _content(path):
    """Pages and manifests repeat the command line, so they would differ for any option."""
    return b"" if path.suffix == ".md" or path.name == "harness.json" else path.read_bytes()
