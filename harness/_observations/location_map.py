"""`--location-map`: a table's places under the names that the forecasts give them."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace

from harness._base.errors import HarnessError, listed
from harness._observations.expected import Expected
from harness._observations.observations import Observations, Signal
from harness._tables.locations import location_repairs
from harness._tables.options import TableOptions
from harness._tables.reader import read_table
from harness._tables.table import quoted

_FORM = "Give two columns: the forecasts' names for places, and then the truth's."


@dataclass(frozen=True)
class LocationMap:
    """A map that was read from the file `name`.

    `places` maps the forecasts' name for each place to the truth's name for it.
    """

    name: str
    places: Mapping[str, str]

    @classmethod
    def read(cls, path: str) -> "LocationMap":
        table = read_table(path)
        if len(table.columns) != 2:
            raise HarnessError(
                f"--location-map {path} has the columns {listed(table.columns)}.", _FORM
            )
        # The header is a pair too, so that a file without one loses no place.
        places = {table.columns[0]: table.columns[1]}
        for row, forecast, truth in zip(table.rows, *map(table.text, table.columns), strict=True):
            if forecast and truth and places.setdefault(forecast, truth) != truth:
                raise HarnessError(
                    f"{path}, row {row}: {quoted(forecast)} is both {quoted(places[forecast])} "
                    f"and {quoted(truth)}.",
                    "Give each of the forecasts' places one row.",
                )
        return cls(str(path), places)

    def in_truth(self, known: Collection[str]) -> list[str]:
        """The truth's names for the forecasts' `known` places."""
        repairs = location_repairs(known, self.places)
        return sorted({self.places.get(repairs.get(place, place), place) for place in known})

    def renaming(self, found: Collection[str], known: Collection[str], file: str) -> dict[str, str]:
        """The forecasts' name for each of the places that are `found` in the truth's `file`."""
        ours = location_repairs(self.places, known)
        theirs = location_repairs(self.places.values(), found)
        pairs = [(theirs.get(old, old), ours.get(new, new)) for new, old in self.places.items()]
        # Of several names for one place, the first that the hub knows is taken.
        pairs.sort(key=lambda pair: pair[1] not in known)
        present = set(found)
        names = {old: new for old, new in reversed(pairs) if old in present}
        if not names:
            is_swapped = bool(present & set(self.places))
            raise HarnessError(
                f"The second column of {self.name} names no place of {file}, which has "
                f"{listed(sorted(found))}.",
                f"Swap its columns. {_FORM}" if is_swapped else _FORM,
            )
        # A place that is not in the map keeps its name, unless another has now taken that.
        taken = set(names.values())
        return {old: f"{old} (unmapped)" if old in taken else old for old in found} | names

    def aliases(self) -> dict[str, str]:
        """Map each of the forecasts' names to the first one listed for the same place."""
        first = {truth: forecast for forecast, truth in reversed(list(self.places.items()))}
        return {forecast: first[truth] for forecast, truth in self.places.items()}


def mapped(
    read: Callable[[Expected], Observations], options: TableOptions, expected: Expected
) -> Observations:
    """What `read` finds, with the places renamed if the options have a map."""
    if options.location_map is None:
        return read(expected)
    places = LocationMap.read(options.location_map)
    found = read(replace(expected, locations=places.in_truth(expected.locations)))
    locations = found.keys["location"].unique()
    return renamed(found, places.renaming(list(locations), expected.locations, found.origin))


def renamed(found: Observations, locations: Mapping[str, str]) -> Observations:
    """`found` with a new name for each of its locations."""
    keys = found.keys.assign(location=found.keys["location"].map(locations))
    names = dict(zip(keys.index, map("/".join, keys.to_numpy()), strict=True))

    def under_names(signal: Signal) -> Signal:
        reports = signal.reports
        if reports is not None:
            reports = reports.assign(location=reports["location"].map(names))
        values = signal.values.rename(columns=names).sort_index(axis=1)
        return replace(signal, values=values, reports=reports)

    series = found.series.assign(**keys) if found.strata else found.series
    signals = {name: under_names(signal) for name, signal in found.signals.items()}
    return replace(found, series=series.rename(names).sort_index(), signals=signals)
