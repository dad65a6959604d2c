"""The open rounds: those that forecast a date later than the last observation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from harness._report.site.axes import Axis
from harness._report.site.fans import ForecastBands
from harness._report.site.history import TargetHistory
from harness._report.site.series_names import describe_series

# Half a year of weeks shows the wave so far, and leaves the forecast room on a phone.
_RECENT_PERIODS = 26


@dataclass(frozen=True)
class OpenRounds:
    """`forecasts` are the open rounds'. `observed` are any round's that have an observation."""

    forecasts: ForecastBands
    observed: ForecastBands


def find_open_rounds(bands: ForecastBands, history: TargetHistory) -> OpenRounds | None:
    bands = bands[~np.isnat(bands.dates)]
    observed = bands[~np.isnan(bands.observed)]
    known_dates = np.concatenate([_days(history.latest["date"]), observed.dates])
    is_open = np.ones(len(bands.dates), bool)
    if len(known_dates):
        is_open = bands.dates > known_dates.max()
    if column := history.field.main.layout.cutoff:
        cutoffs = bands.keys[column]
        days = sorted(cutoffs[is_open].dropna().unique())
        is_open = cutoffs.isin(_closed_in_time(days, bands, history)).to_numpy()
    return OpenRounds(bands[is_open], observed) if is_open.any() else None


def _closed_in_time(
    cutoffs: list[pd.Timestamp], bands: ForecastBands, history: TargetHistory
) -> list[pd.Timestamp]:
    """The cutoffs whose rounds had closed by `--as-of`, or the first cutoff if none had.

    That option shows the hub as it stood on a day, so later rounds must not appear.
    """
    as_of, horizon = history.field.options.as_of, history.field.main.layout.horizon
    if as_of is None:
        return cutoffs
    has_nowcast = bool(horizon and (bands.keys[horizon] == 0).any())
    closed = [day for day in cutoffs if history.last_day_known(day.date(), has_nowcast) <= as_of]
    return closed or cutoffs[:1]


def open_round_files(
    rounds: OpenRounds, history: TargetHistory, models: Sequence[str], ensemble: str | None
) -> Iterator[tuple[str, dict[str, Any]]]:
    """`open` lists the rounds and has the recent history, and `open-N` has one round's forecasts.

    `models` are in the order in which the page offers them.
    """
    forecasts, layout = rounds.forecasts, history.field.main.layout
    series = Axis([layout.location, *layout.others], [forecasts.keys])
    cutoffs = Axis([layout.cutoff], [forecasts.keys])
    names, round_of = cutoffs.texts(layout.cutoff), cutoffs.locate(forecasts.keys)
    listing = []
    for number, position in enumerate(np.argsort(names)[::-1]):
        own = forecasts[round_of == position]
        present = set(own.keys["model"].unique())
        own_models = [model for model in models if model in present]
        dates, date_of = np.unique(own.dates, return_inverse=True)
        model_of = pd.Index(own_models).get_indexer(own.keys["model"].astype(str))
        positions = model_of, series.locate(own.keys), date_of
        shape = len(own_models), len(series), len(dates)
        yield f"open-{number}", {"values": own.spread(positions, shape)}
        listing.append({"cutoff": names[position], "models": own_models, "dates": _texts(dates)})
    description = _recent_history(history, series, rounds.observed)
    if description["busiest"] is None:
        points = pd.Series(abs(forecasts.values[:, 0])).fillna(0)
        description["busiest"] = int(
            points.groupby(series.locate(forecasts.keys)).median().idxmax()
        )
    yield "open", description | {"rounds": listing, "bands": forecasts.widths, "ensemble": ensemble}


def history_alone(history: TargetHistory) -> dict[str, Any]:
    """The file `open` of a hub that has observations but no forecasts yet."""
    columns = history.series_columns
    series = Axis(columns, [history.latest[columns].astype("category")])
    return _recent_history(history, series, None) | {"rounds": [], "bands": [], "ensemble": None}


def _recent_history(
    history: TargetHistory, series: Axis, observed: ForecastBands | None
) -> dict[str, Any]:
    """The series and their recent observations, for the file `open`.

    The forecasts in `observed` carry their own observations. These supply the values where the
    truth is not a time series, as with a hub's oracle output.
    """
    days = np.unique(_days(history.latest["date"]))
    if observed is not None:
        days = np.union1d(days, observed.dates)
    days = days[-_RECENT_PERIODS:]
    dates = pd.DatetimeIndex(days.astype("datetime64[ns]"))
    values = history.grid(history.latest, series, dates)
    if observed is not None:
        rows = series.locate(observed.keys)
        known = (rows >= 0) & np.isin(observed.dates, days)
        values[rows[known], np.searchsorted(days, observed.dates[known])] = observed.observed[known]
    busiest = None
    if not np.isnan(values).all():
        # By the median, so that one absurd observation does not choose the series to open on.
        busiest = int(np.median(np.nan_to_num(abs(values)), axis=1).argmax())
    return {
        "series": describe_series(history.field.main, series),
        "dates": _texts(days),
        "truth": values,
        "busiest": busiest,
    }


def _days(dates: pd.Series) -> np.ndarray:
    return dates.to_numpy("datetime64[D]")


def _texts(days: np.ndarray) -> list[str]:
    return list(map(str, days))
