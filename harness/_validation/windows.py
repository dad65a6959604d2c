"""Submission windows."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path

from harness._base.arguments import FIRST_YEAR, LAST_YEAR
from harness._base.errors import HarnessError
from harness._hub.config.hub import Hub
from harness._hub.config.rules import iso_date
from harness._tables.reader import read_table
from harness._validation.faults import Faults
from harness._validation.file_names import parse_name

Window = tuple[dt.date, dt.date]


@dataclass(frozen=True)
class Clock:
    """The time of submission, and the hub configurations that set the submission windows.

    The first of `hubs` gives the time zone, and the first that has a round gives its window.
    """

    now: dt.datetime
    hubs: tuple[Hub, ...]

    def today(self) -> dt.date:
        """The date at the hub. A time without a zone is already the hub's."""
        return (self.now.astimezone(self.hubs[0].zone) if self.now.tzinfo else self.now).date()

    def window(self, path: Path) -> Window | None:
        """The first and last day for the file's round, if the hub sets them."""
        name = parse_name(path)
        if name is None:
            return None
        round_ = next(filter(None, (hub.round(name.round_id) for hub in self.hubs)), None)
        if round_ is None:
            return None
        is_in_file = round_.relative_to not in (None, round_.id_column)
        day = _earliest(path, str(round_.relative_to)) if is_in_file else None
        return round_.window(name.round_id, day)

    def objection(self, window: Window | None) -> str | None:
        """Why nothing may be submitted now; None if the window is open."""
        if window is None:
            return "its round has no submission window"
        if window[0] <= self.today() <= window[1]:
            return None
        zone = self.hubs[0].timezone
        return f"its window is {window[0]} to {window[1]}, and it is {self.today()} ({zone})"


def current_time() -> dt.datetime:
    return dt.datetime.now(dt.UTC)


def clock_of(hub: Hub) -> Clock:
    return Clock(current_time(), (hub,))


def parse_time(value: str | dt.date | None) -> dt.datetime:
    if value is None:
        return current_time()
    try:
        time = dt.datetime.fromisoformat(str(value).strip())
    except ValueError:
        time = None
    if time is None or not FIRST_YEAR <= time.year <= LAST_YEAR:
        raise HarnessError(
            f"--submitted-at: '{value}' is not a time.",
            "Write it like 2025-01-08 or 2025-01-08T23:10:00Z.",
        )
    return time


def check_window(faults: Faults, clock: Clock) -> None:
    if (window := clock.window(faults.path)) and (objection := clock.objection(window)):
        faults.add(
            "submission_time",
            f"It is not due now: {objection}.",
            "Submit within the window, or ask the hub's maintainers for an exception.",
        )


def check_change(faults: Faults, clock: Clock, verb: str, submitted: Path) -> None:
    """Report a submitted file that was changed or removed outside its round's window.

    `submitted` is a copy from before the change, so that the change cannot move the window.
    """
    if objection := clock.objection(clock.window(submitted)):
        problem = f"A submitted file was {verb}, but {objection}."
        faults.add("model_output_mod", problem, "Restore it as it was submitted.")


def _earliest(path: Path, column: str) -> dt.date | None:
    try:
        table = read_table(path)
        texts = table.labels(table.require(column))[1]
    except HarnessError:  # the checks of its content say why
        return None
    return min(filter(None, map(iso_date, texts)), default=None)
