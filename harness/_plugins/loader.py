"""Turning a submission's code into a model. This runs the team's code, so only workers do it."""

import contextlib
import importlib
import importlib.util
import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from harness._base.errors import HarnessError, unknown
from harness._plugins.code import ADAPTERS, Code
from harness._plugins.contract import History, Needs, Request
from harness._plugins.libraries import is_installed
from harness._plugins.parameters import check_parameters, doubtful_parameters

TEAM_PACKAGE = "harness_submission"


@dataclass(frozen=True)
class _Function:
    function: Callable[..., Any]
    params: Mapping[str, Any]
    needs: Needs

    def forecast(self, history: History, request: Request) -> Any:
        return self.function(history, request, **self.params)


def load_model(code: Code, params: Mapping[str, Any]) -> Any:
    """Build the model. Call this inside `importing_from(code.snapshot)`."""
    if code.kind == "command":
        from harness._plugins.command import CommandModel

        check_parameters(Needs, params["needs"], "[needs]")
        return CommandModel(code.location, code.folder, params["params"], Needs(**params["needs"]))
    if code.kind == "files":
        from harness._plugins.precomputed import Files

        check_parameters(Files, params)
        return Files(code.folder / code.location[0], **params)
    given = code.packed.unpacked() if code.packed else _imported(code)
    if adapter := _adapter(given):
        return _adapted(adapter, given, params)
    if _is_forecast_function(given, params):
        check_parameters(given, params)
        wrapped = getattr(given, "func", None)  # A functools.partial has its function's needs.
        needs = getattr(given, "needs", getattr(wrapped, "needs", Needs()))
        return _Function(given, params, needs)
    model = _built(given, params)
    if adapter := _adapter(model):
        return adapter(model)
    if not callable(getattr(model, "forecast", None)):
        raise HarnessError(
            f"{type(model).__name__} has no method `forecast`.",
            "Add `def forecast(self, history, request)`, or give a function of those two.",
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


def doubts_about(model: Any, params: Mapping[str, Any]) -> list[str]:
    return doubtful_parameters(getattr(model, "function", type(model)), params)


@contextlib.contextmanager
def importing_from(snapshot: Mapping[Path, bytes]) -> Iterator[None]:
    """Within the block, import the files in `snapshot` from their saved contents, not from disk."""
    sources = {str(path): source for path, source in snapshot.items()}
    from_disk = SourceFileLoader.get_code

    def get_code(loader: SourceFileLoader, fullname: str) -> CodeType | None:
        if loader.path not in sources and is_installed(loader.path):
            return from_disk(loader, fullname)
        # Python's own cache misses an edit that keeps a file's size and comes within a second.
        source = sources[loader.path] if loader.path in sources else loader.get_data(loader.path)
        return compile(source, loader.path, "exec", dont_inherit=True)

    SourceFileLoader.get_code = get_code  # type: ignore[method-assign, assignment]
    try:
        yield
    finally:
        SourceFileLoader.get_code = from_disk  # type: ignore[method-assign]


def _imported(code: Code) -> Any:
    source, name = code.location
    if code.kind in ("file", "team-module"):
        sys.path.insert(0, str(code.folder))
    if code.kind == "file":
        module = _import_file((code.folder / source).resolve())
    else:
        module = importlib.import_module(source)
    try:
        return reduce(getattr, name.split("."), module)
    except AttributeError:
        models = [
            key
            for key, value in vars(module).items()
            if hasattr(value, "forecast")
            or hasattr(value, "predict")
            or (inspect.isfunction(value) and value.__module__ == module.__name__)
        ]
        raise unknown("class", name, models, source) from None


def _import_file(path: Path) -> ModuleType:
    """Import a file in a package of its own, so that `random.py` would shadow nothing."""
    sys.path.insert(0, str(path.parent))
    spec = ModuleSpec(TEAM_PACKAGE, None, is_package=True)
    spec.submodule_search_locations = [str(path.parent)]
    sys.modules[TEAM_PACKAGE] = importlib.util.module_from_spec(spec)
    return importlib.import_module(f"{TEAM_PACKAGE}.{path.stem}")


def _built(given: Any, params: Mapping[str, Any]) -> Any:
    """Build a model from a class or a function that makes one. An instance is one already."""
    is_model = hasattr(given, "forecast") or hasattr(given, "predict")
    if not inspect.isclass(given) and (is_model or not callable(given)):
        if params and hasattr(given, "set_params"):
            return given.set_params(**params)
        if params:
            raise HarnessError("An instance takes no parameters.", "Give its class instead.")
        return given
    check_parameters(given, params)
    try:
        return given(**params)
    except (TypeError, ValueError) as error:
        if doubts := doubtful_parameters(given, params):
            raise HarnessError(doubts[0], f"The model said: {error}") from error
        if inspect.isroutine(given) and error.__traceback__ and not error.__traceback__.tb_next:
            raise HarnessError(
                f"{error}.", "A model's function takes (history, request)."
            ) from None
        raise


def _is_forecast_function(given: Any, params: Mapping[str, Any]) -> bool:
    """Whether `given` is a function of (history, request), as opposed to one that makes a model.

    It is if it takes `*args`, or if its first two arguments are required and not in `params`.
    """
    if inspect.isclass(given) or hasattr(given, "forecast") or not callable(given):
        return False
    accepted = list(inspect.signature(given).parameters.values())
    by_keyword = (inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.VAR_KEYWORD)
    kinds = [
        parameter.kind
        for parameter in accepted[:2]
        if parameter.default is parameter.empty
        and parameter.name not in params
        and parameter.kind not in by_keyword
    ]
    return len(kinds) == 2 or inspect.Parameter.VAR_POSITIONAL in kinds


def _adapter(given: Any) -> Any:
    """The adapter class for another library's model or model class; None if it needs none."""
    if not (hasattr(given, "fit") and hasattr(given, "predict")):
        return None
    if not hasattr(given, "forecast"):
        return importlib.import_module(ADAPTERS).Regressor
    if {"y", "h"} <= inspect.signature(given.forecast).parameters.keys():
        return importlib.import_module(ADAPTERS).StatsForecastModel
    return None


def _adapted(adapter: Any, given: Any, params: Mapping[str, Any]) -> Any:
    """Build a library's model and wrap it in `adapter`, dividing `params` between the two.

    The adapter gets the parameters that only it accepts, and the library's model gets the rest.
    """
    theirs = inspect.signature(given if inspect.isclass(given) else type(given)).parameters
    names = inspect.signature(adapter).parameters.keys() - theirs.keys()
    own = {name: value for name, value in params.items() if name in names}
    check_parameters(adapter, own)
    rest = {name: value for name, value in params.items() if name not in own}
    return adapter(_built(given, rest), **own)
