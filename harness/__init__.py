"""Backtest, score and rank epidemic forecasts.

The names in `__all__` are the public API; every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from harness._api.backtest import backtest as backtest
    from harness._api.benchmark import benchmark as benchmark
    from harness._api.compare import compare as compare
    from harness._api.data import list_data as list_data
    from harness._api.data import show_data as show_data
    from harness._api.forecasts import forecasts as forecasts
    from harness._api.history import history as history
    from harness._api.leaderboard import leaderboard as leaderboard
    from harness._api.listing import list_models as list_models
    from harness._api.listing import list_submissions as list_submissions
    from harness._api.listing import list_tasks as list_tasks
    from harness._api.plot import plot as plot
    from harness._api.report import report as report
    from harness._api.score import score as score
    from harness._api.validate import validate as validate
    from harness._base.errors import HarnessError as HarnessError
    from harness._outlook.api import outlook as outlook
    from harness._plugins.contract import Forecast as Forecast
    from harness._plugins.contract import History as History
    from harness._plugins.contract import MemberForecasts as MemberForecasts
    from harness._plugins.contract import Needs as Needs
    from harness._plugins.contract import Paths as Paths
    from harness._plugins.contract import Request as Request
    from harness._sources.fetch import fetch_data as fetch_data
    from harness._studies.ablation import ablate as ablate
    from harness._studies.attribution import attribute as attribute
    from harness._studies.sensitivity import sensitivity as sensitivity
    from harness._teams.checks import check as check
    from harness._teams.ci.publish import publish as publish
    from harness._teams.ci.refresh import refresh as refresh
    from harness._teams.ci.review import review as review
    from harness._teams.ensemble.api import ensemble as ensemble
    from harness._teams.scaffold import init as init
    from harness._teams.scaffold import new as new
    from harness._teams.weekly import forecast as forecast

__version__ = "0.1.0"

# Imported on first use, so that `harness --help` does not wait for pandas.
_HOMES = {
    "Forecast": "_plugins.contract",
    "HarnessError": "_base.errors",
    "History": "_plugins.contract",
    "MemberForecasts": "_plugins.contract",
    "Needs": "_plugins.contract",
    "Paths": "_plugins.contract",
    "Request": "_plugins.contract",
    "ablate": "_studies.ablation",
    "attribute": "_studies.attribution",
    "backtest": "_api.backtest",
    "benchmark": "_api.benchmark",
    "check": "_teams.checks",
    "compare": "_api.compare",
    "ensemble": "_teams.ensemble.api",
    "fetch_data": "_sources.fetch",
    "forecast": "_teams.weekly",
    "forecasts": "_api.forecasts",
    "history": "_api.history",
    "init": "_teams.scaffold",
    "leaderboard": "_api.leaderboard",
    "list_data": "_api.data",
    "list_models": "_api.listing",
    "list_submissions": "_api.listing",
    "list_tasks": "_api.listing",
    "new": "_teams.scaffold",
    "outlook": "_outlook.api",
    "plot": "_api.plot",
    "publish": "_teams.ci.publish",
    "refresh": "_teams.ci.refresh",
    "report": "_api.report",
    "review": "_teams.ci.review",
    "score": "_api.score",
    "sensitivity": "_studies.sensitivity",
    "show_data": "_api.data",
    "validate": "_api.validate",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'harness' has no attribute {name!r}")
    return getattr(import_module(f"harness.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
