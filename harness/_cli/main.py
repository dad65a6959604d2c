"""The entry point: builds the commands and turns errors into messages and exit codes."""

import atexit
import gc
import io
import logging
import os
import pkgutil
import sys
from importlib import import_module
from typing import Annotated, Any, NoReturn

import typer

from harness import __version__
from harness._base import advice
from harness._base.errors import HarnessError, listed, log
from harness._base.machine import is_out_of_memory
from harness._base.text import one_line
from harness._cli import commands

# Apart from 1, a failed run or a fault that was found, so that scripts can tell them apart.
_BUG = 70


def build_app(word: str = "") -> typer.Typer:
    """Build the parser with every command, or with only the one that `word` names, for speed."""
    # Plain help: rendering it with rich would double the start-up time.
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_options)
    modules = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    # Each module is named after its command, but for that of the studies.
    if word in modules and word != "studies":
        modules = [word]
    for name in modules:
        import_module(f"{commands.__name__}.{name}").register(app)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"harness {__version__}")
        raise typer.Exit


def _options(
    debug: Annotated[bool, typer.Option("--debug", help="Show tracebacks.")] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Backtest, score and rank epidemic forecasts. Start with `harness backtest`."""


class _Messages(logging.Handler):
    """Says each thing once, however many targets or passes come upon it."""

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
    """Print safe text. An indented line, such as a command to paste, stays indented."""
    lines = []
    for line in message.splitlines():
        indent = "  " if line.startswith("  ") else ""
        lines.append(indent + one_line(line))
    print("\n".join(lines), file=sys.stderr)


def _fail(message: object, code: int) -> NoReturn:
    _tell(f"Error: {message}")
    sys.exit(code)


def _usage_message(error: Any) -> str:
    """The parser's complaint, followed by what it would have accepted."""
    message, context = error.format_message(), getattr(error, "ctx", None)
    if context is None:
        return message
    if message.startswith("No such command"):
        return f"{message}\nChoose from: {listed(sorted(context.command.commands), 99)}."
    if message.startswith("No such option"):
        flags = [
            name
            for parameter in context.command.params
            for name in parameter.opts
            if name.startswith("--")
        ]
        return f"{message}\nChoose from: {listed(flags, 99)}."
    return f"{message}\nSee `{context.command_path} --help`."


def _out_of_memory_message(error: Exception) -> str:
    said = str(error.__cause__ or error).rstrip(".") or type(error).__name__
    return (
        f"The command ran out of memory ({said}).\n"
        "Give it fewer dates, locations or models at a time, or use a machine with more memory."
    )


def _print_any_text() -> None:
    """Users' text must print under cron's ASCII locale, and in a code page that lacks a letter."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = "utf-8" if sys.stdout.encoding == "ascii" else None
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")


def _tune_process() -> None:
    # Collecting the libraries' long-lived objects took a fifth of a short command's time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Between our few small products, its idle threads would spin on the cores that we need.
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
        sys.exit(130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except Exception as error:
        if debug:
            raise
        if is_out_of_memory(error):
            _fail(_out_of_memory_message(error), 2)
        if isinstance(error, HarnessError):
            _fail(error, 2)
        if hasattr(error, "format_message"):
            _fail(_usage_message(error), 2)
        if isinstance(error, OSError) and error.strerror:
            place = f"{error.filename}: " if error.filename else ""
            _fail(f"{place}{error.strerror}.\nPut that right and run the command again.", 2)
        _fail(f"{type(error).__name__}: {error}\nThis is a bug; --debug shows where.", _BUG)
    sys.exit(code if isinstance(code, int) else 0)
