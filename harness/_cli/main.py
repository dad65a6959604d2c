"""The entry point: builds the commands and turns errors into messages and exit codes."""

import atexit
import gc
import io
import logging
import os
import pkgutil
import sys
from importlib import import_module
from typing import Annotated, Any

import typer

from harness import __version__
from harness._base import advice
from harness._base.errors import HarnessError, log
from harness._base.machine import is_out_of_memory
from harness._base.text import one_line
from harness._cli import commands

# Exit codes. A command itself exits with 1 if a run failed or it found a fault.
_BAD_INPUT = 2
_BUG = 70
_INTERRUPTED = 130


def build_app(first_word: str = "") -> typer.Typer:
    """Build the parser. If `first_word` names a command, the others are left out, for speed."""
    # Plain help: rendering it with rich would double the start-up time.
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_global_options)
    modules = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    # Each module is named after its command, except `studies`, which holds three.
    if first_word in modules and first_word != "studies":
        modules = [first_word]
    for name in modules:
        import_module(f"{commands.__name__}.{name}").register(app)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"harness {__version__}")
        raise typer.Exit


def _global_options(
    debug: Annotated[bool, typer.Option("--debug", help="Show tracebacks.")] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Backtest, score and rank epidemic forecasts. Start with `harness backtest`."""


class _Messages(logging.Handler):
    """Prints each distinct log message once, even if several targets or passes log it."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.levelno >= logging.WARNING:
            message = f"Warning: {message}"
        if message not in self._said:
            self._said.add(message)
            _tell(message)


def _tell(message: str) -> None:
    """Print a message to standard error, with each line made safe for a terminal.

    An indented line, such as a command to paste, stays indented.
    """
    lines = []
    for line in message.splitlines():
        indent = "  " if line.startswith("  ") else ""
        lines.append(indent + one_line(line))
    print("\n".join(lines), file=sys.stderr)


def _explained(error: Exception) -> tuple[str, int]:
    """What to tell the user, and the exit code."""
    if is_out_of_memory(error):
        return _out_of_memory_message(error), _BAD_INPUT
    if isinstance(error, HarnessError):
        return str(error), _BAD_INPUT
    if hasattr(error, "format_message"):  # Only the parser's errors have this method.
        return _usage_message(error), _BAD_INPUT
    if isinstance(error, OSError) and error.strerror:
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror}.\nPut that right and run the command again.", _BAD_INPUT
    return f"{type(error).__name__}: {error}\nThis is a bug; --debug shows where.", _BUG


def _usage_message(error: Any) -> str:
    """The parser's complaint, followed by what it would have accepted."""
    message, context = error.format_message(), getattr(error, "ctx", None)
    if context is None:
        return message
    if message.startswith("No such command"):
        return f"{message}\nChoose from: {', '.join(sorted(context.command.commands))}."
    if message.startswith("No such option"):
        flags = [
            name
            for parameter in context.command.params
            for name in parameter.opts
            if name.startswith("--")
        ]
        return f"{message}\nChoose from: {', '.join(flags)}."
    return f"{message}\nSee `{context.command_path} --help`."


def _out_of_memory_message(error: Exception) -> str:
    said = str(error.__cause__ or error).rstrip(".") or type(error).__name__
    return (
        f"The command ran out of memory ({said}).\n"
        "Give it fewer dates, locations or models at a time, or use a machine with more memory."
    )


def _print_any_text() -> None:
    """Make standard output accept any character, so that printing a user's text cannot fail.

    It could otherwise fail under cron's ASCII locale, or in a code page that lacks a letter.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = "utf-8" if sys.stdout.encoding == "ascii" else None
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")


def _tune_process() -> None:
    # Collect garbage seldom, and not at exit. Going through the libraries' long-lived objects would
    # take a fifth of a short command's time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # OpenBLAS keeps idle threads spinning between matrix products, on cores that the runs need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", os.environ.get("HARNESS_THREADS", "1"))


def main() -> None:
    # --debug is accepted anywhere on the line, since people add it after a failure.
    debug = "--debug" in sys.argv
    arguments = [argument for argument in sys.argv[1:] if argument != "--debug"] or ["--help"]
    _tune_process()
    log.handlers, log.propagate = [_Messages()], False
    log.setLevel(logging.INFO)
    _print_any_text()
    try:
        command = typer.main.get_command(build_app(arguments[0]))
        with advice.invoked_as(arguments, command):
            code = command(arguments, prog_name="harness", standalone_mode=False)
        sys.stdout.flush()
    except (KeyboardInterrupt, typer.Abort):
        sys.exit(_INTERRUPTED)
    except BrokenPipeError:
        # A reader such as `head` has gone. Python would fail again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except Exception as error:
        if debug:
            raise
        message, code = _explained(error)
        _tell(f"Error: {message}")
    sys.exit(code if isinstance(code, int) else 0)
