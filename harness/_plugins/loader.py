"""Turning a submission's code into a model. This runs the team's code, so only workers do it."""

import importlib
import importlib.util
import sys
from collections.abc import Mapping
from functools import reduce
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from harness._base.errors import HarnessError, unknown
from harness._plugins.code import Code
from harness._plugins.contract import Needs
from harness._plugins.libraries import is_installed
from harness._plugins.parameters import check_parameters, doubtful_parameters

_TEAM_PACKAGE = "harness_submission"


def load_model(code: Code, params: Mapping[str, Any]) -> Any:
    if code.kind == "command":
        from harness._plugins.command import Command

        check_parameters(Needs, params["needs"], "[needs]")
        return Command(code.location, code.folder, params["params"], Needs(**params["needs"]))
    if code.kind == "files":
        from harness._plugins.files import Files

        check_parameters(Files, params)
        return Files(code.folder / code.location[0], **params)
    _import_from_snapshot(code.snapshot)
    source, name = code.location
    if code.kind != "module":
        sys.path.insert(0, str(code.folder))
    if code.kind == "file":
        module = _import_file((code.folder / source).resolve())
    else:
        module = importlib.import_module(source)
    try:
        factory: Any = reduce(getattr, name.split("."), module)
    except AttributeError:
        classes = [key for key, value in vars(module).items() if hasattr(value, "forecast")]
        raise unknown("class", name, classes, source) from None
    check_parameters(factory, params)
    try:
        model = factory(**params)
    except (TypeError, ValueError) as error:
        if doubts := doubtful_parameters(factory, params):
            raise HarnessError(doubts[0], f"The model said: {error}") from error
        raise
    if not callable(getattr(model, "forecast", None)):
        raise HarnessError(
            f"{name} has no method `forecast`.", "Add `def forecast(self, history, request)`."
        )
    return model


def needs_of(model: Any) -> Needs:
    needs = getattr(model, "needs", Needs())
    if not isinstance(needs, Needs):
        raise HarnessError(
            f"The model's `needs` is a {type(needs).__name__}.", "Use `harness.Needs(...)`."
        )
    if needs.period not in (None, "daily", "weekly"):
        raise unknown("period", needs.period, ["daily", "weekly"], "the model's `needs`")
    return needs


def _import_from_snapshot(snapshot: Mapping[Path, bytes]) -> None:
    sources = {str(path): source for path, source in snapshot.items()}
    from_disk = SourceFileLoader.get_code

    def get_code(loader: SourceFileLoader, fullname: str) -> CodeType | None:
        if loader.path not in sources and is_installed(loader.path):
            return from_disk(loader, fullname)
        # Python's own cache misses an edit that keeps a file's size and comes within a second.
        source = sources[loader.path] if loader.path in sources else loader.get_data(loader.path)
        return compile(source, loader.path, "exec", dont_inherit=True)

    SourceFileLoader.get_code = get_code  # type: ignore[method-assign, assignment]


def _import_file(path: Path) -> ModuleType:
    """Inside a package of its own, so relative imports work and `random.py` shadows nothing."""
    sys.path.insert(0, str(path.parent))
    spec = ModuleSpec(_TEAM_PACKAGE, None, is_package=True)
    spec.submodule_search_locations = [str(path.parent)]
    sys.modules[_TEAM_PACKAGE] = importlib.util.module_from_spec(spec)
    return importlib.import_module(f"{_TEAM_PACKAGE}.{path.stem}")
