"""Checking what a model returned, and reducing it to the quantiles or points that are stored."""

from collections.abc import Container
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from harness._base.digest import digest
from harness._base.errors import HarnessError, listed
from harness._plugins.contract import Forecast, Request

_ROUNDING = 1e-12
"""Quantiles that cross by less than this share do so by rounding, and are put in order."""
_EXAMPLE_DRAWS = 1000
"""The number of draws that an error's example of the right shape has."""
GAPS = "no finite forecast, and its history has gaps"


class NoForecast(Exception):
    """The model has nothing for this cutoff or this task, which is no failure."""


class ContractBreach(HarnessError):
    """A breach of the contract, with the name of the conformance check that it fails."""

    def __init__(self, check: str, problem: str, hint: str = "") -> None:
        super().__init__(problem, hint)
        self.check = check


@dataclass(frozen=True)
class Output:
    """A checked forecast.

    Attributes:
        values: location x horizon for points, or location x horizon x level for quantiles; NaN
            where there is no forecast.
        failed: the reason for each location without one.
        samples: location x horizon x draw, where paths were requested and the model gave some.
    """

    locations: tuple[str, ...]
    values: np.ndarray
    failed: dict[str, str] = field(default_factory=dict)
    samples: np.ndarray | None = None

    @cached_property
    def checksum(self) -> str:
        return digest("\0".join(self.locations), self.values)


@dataclass(frozen=True)
class Shown:
    """A copy of the target as the model got it, since the model may change its own."""

    locations: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, target: pd.DataFrame) -> "Shown":
        return cls(np.array(target.columns.tolist(), object), target.to_numpy(copy=True))

    def among(self, names: Container[str]) -> np.ndarray:
        return np.array([location in names for location in self.locations])


def checked_output(
    forecast: Any,
    shown: Shown,
    request: Request,
    week_ends: tuple[int, ...] = (),
    allow_gaps: bool = False,
) -> Output:
    """Raise HarnessError unless `forecast` answers `request`.

    Args:
        week_ends: where daily steps are summed, the step on which each week ends.
        allow_gaps: whether a location may lack some steps, as forecasts made elsewhere may.
    """
    kind, values = _chosen_array(forecast, shown, request)
    failed = {str(location): str(reason) for location, reason in dict(forecast.failed).items()}
    if strangers := sorted(set(failed).difference(shown.locations)):
        raise HarnessError(f"`failed` names {listed(strangers)}, which the history does not have.")
    if week_ends:
        values = _sum_into_weeks(values, shown.values, week_ends)
    if not allow_gaps:
        failed |= _locations_with_gaps(values, shown, failed)
    if len(failed) == len(shown.locations):
        reasons = sorted(set(failed.values()))
        check = "finite" if GAPS in reasons else "declined"
        raise ContractBreach(check, f"No location could be forecast: {listed(reasons, 2)}")
    values[shown.among(failed)] = np.nan
    if kind == "samples":
        values = np.moveaxis(np.quantile(values, request.quantiles, axis=2), 0, 2)
    if kind != "points":
        values = _ordered(values, shown, request)
    failed, samples = dict(sorted(failed.items())), None
    if request.paths and forecast.samples is not None:
        _, samples = _chosen_array(Forecast(samples=forecast.samples), shown, request)
        samples = _sum_into_weeks(samples, shown.values, week_ends) if week_ends else samples
        if not allow_gaps and (gaps := _locations_with_gaps(samples, shown, failed)):
            raise ContractBreach("finite", f"`samples` is NaN or infinite for {listed(gaps)}.")
        samples[shown.among(failed)] = np.nan
    return Output(tuple(shown.locations), np.ascontiguousarray(values), failed, samples)


def _chosen_array(forecast: Any, shown: Shown, request: Request) -> tuple[str, np.ndarray]:
    if not isinstance(forecast, Forecast):
        raise ContractBreach(
            "shapes",
            f"`forecast` returned a {type(forecast).__name__}.",
            "Return `harness.Forecast(points=...)`, one with `quantiles` or `samples`, or a "
            "long DataFrame.",
        )
    usable = ["samples", "points"] if request.summed else ["quantiles", "samples", "points"]
    kind = next((name for name in usable if getattr(forecast, name) is not None), None)
    if kind is None and forecast.quantiles is not None:
        raise NoForecast("It gives only daily quantiles, which cannot be summed into weeks.")
    if kind is None:
        raise ContractBreach("shapes", f"The Forecast has no {' or '.join(usable)}.")
    try:
        values = np.array(getattr(forecast, kind), dtype=float)
    except (TypeError, ValueError) as error:
        raise ContractBreach("shapes", f"`{kind}` is not an array of numbers: {error}") from error
    axes = {"location": len(shown.locations), "step": len(request.steps)}
    if kind == "quantiles":
        axes["level"] = len(request.quantiles)
    elif kind == "samples":
        axes["draw"] = max(values.shape[2], 1) if values.ndim == 3 else _EXAMPLE_DRAWS
    if values.shape != tuple(axes.values()):
        raise ContractBreach(
            "shapes",
            f"`{kind}` has the wrong shape, {values.shape}.",
            f"It must be {' x '.join(axes)}, such as {tuple(axes.values())}.",
        )
    return kind, values


def _sum_into_weeks(
    daily: np.ndarray, observed: np.ndarray, week_ends: tuple[int, ...]
) -> np.ndarray:
    """Sum daily forecasts, location x step (x draw), into the weeks that end at `week_ends`.

    If a week began before the first step, its earlier days are taken from `observed`, the history
    as day x location.
    """
    weeks = []
    for end in week_ends:
        total = daily[:, max(end - 7, 0) : end].sum(axis=1)
        if end < 7:
            total = (total.T + observed[end - 7 :].sum(axis=0)).T
        weeks.append(total)
    return np.stack(weeks, axis=1)


def _locations_with_gaps(
    values: np.ndarray, shown: Shown, failed: dict[str, str]
) -> dict[str, str]:
    """Return the locations whose forecast is NaN or infinite, each with the reason to report.

    That is excused only if the location's history has gaps. With a complete history it is the
    model's fault, and raises ContractBreach. Locations in `failed` are not checked.
    """
    locations = shown.locations
    bad = ~np.isfinite(values).reshape(len(values), -1).all(axis=1) & ~shown.among(failed)
    inexcusable = locations[bad & ~np.isnan(shown.values).any(axis=0)]
    if len(inexcusable):
        raise ContractBreach(
            "finite",
            f"The forecast is NaN or infinite for {listed(inexcusable)}.",
            "Return finite numbers, or name such locations in `Forecast(failed=...)`.",
        )
    return dict.fromkeys(locations[bad], GAPS)


def _ordered(quantiles: np.ndarray, shown: Shown, request: Request) -> np.ndarray:
    drop = quantiles[:, :, :-1] - quantiles[:, :, 1:]
    crossing = drop > _ROUNDING * np.abs(quantiles[:, :, 1:])
    if crossing.any():
        location, step, level = np.argwhere(crossing)[0]
        raise ContractBreach(
            "ordered",
            f"Crossing quantiles for {shown.locations[location]} at step "
            f"{request.steps[step]}: level {request.quantiles[level]} is above level "
            f"{request.quantiles[level + 1]}.",
            "Sort them along the last axis.",
        )
    return np.maximum.accumulate(quantiles, axis=2) if (drop > 0).any() else quantiles
