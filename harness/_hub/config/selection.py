"""Which forecasts to read."""

import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from harness._base.errors import HarnessError
from harness._hub.config.layout import Layout, periods_ahead
from harness._hub.config.rules import iso_date
from harness._tables.grouping import Coded


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Which forecasts to read. None is no restriction; `start` and `end` are inclusive cutoffs."""

    target: str | None = None
    output_types: Collection[str] | None = None
    models: Collection[str] | None = None
    start: dt.date | None = None
    end: dt.date | None = None
    cutoffs: Collection[dt.date] | None = None
    horizons: Collection[int] | None = None
    locations: Collection[str] | None = None

    @property
    def limits_cutoffs(self) -> bool:
        return bool(self.start or self.end or self.cutoffs is not None)

    def has_cutoff(self, date: dt.date) -> bool:
        within = (self.start or date) <= date <= (self.end or date)
        return within and (self.cutoffs is None or date in self.cutoffs)

    def check(self, layout: Layout) -> None:
        for wanted, column, option, kind in (
            (self.limits_cutoffs, layout.cutoff, "--start or --end", "cutoff"),
            (self.horizons is not None, layout.step, "--horizons", "horizon"),
            (self.locations is not None, layout.location, "A choice of locations", "location"),
        ):
            if wanted and not column:
                raise HarnessError(
                    f"{option} cannot apply: these forecasts have no {kind} column.",
                    f"Leave it out, or use --exclude with one of: {', '.join(layout.columns)}.",
                )

    def rows(self, keys: Mapping[str, Coded], layout: Layout) -> np.ndarray:
        """A mask of the rows that are selected. `target` is not applied here."""
        keep = np.ones(len(keys["model"]), bool)
        horizons = None if self.horizons is None else [str(horizon) for horizon in self.horizons]
        for name, values in (
            ("model", self.models),
            ("output_type", self.output_types),
            (layout.horizon, horizons),
            (layout.location, self.locations),
        ):
            if name and values is not None:
                keep &= keys[name].isin(values)
        if layout.period and self.horizons is not None:
            cutoffs, dates = (keys[name].apply(iso_date, "datetime64[D]") for name in layout.dates)
            keep &= np.isin(periods_ahead(layout.period, cutoffs, dates), list(self.horizons))
        if layout.cutoff and self.limits_cutoffs:
            keep &= keys[layout.cutoff].apply(self._has_cutoff_text, bool)
        return keep

    def _has_cutoff_text(self, text: str) -> bool:
        return bool(text) and self.has_cutoff(dt.date.fromisoformat(text))
