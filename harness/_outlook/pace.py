"""The spans of time that an outlook works with, for days, weeks and months."""

from dataclasses import dataclass

from harness._observations.calendar import Period


@dataclass(frozen=True)
class Pace:
    """The spans of time for one kind of period. Each is a number of periods.

    Attributes:
        ahead: how far to forecast, unless the user says.
        cycle: how far apart comparable periods are: 7 for days, which differ by weekday, else 1.
        recent: how far back reports may be unfinished. A series that is silent for longer has
            stopped.
        drawn: how much history a chart shows.
        remembered: how much history is used to estimate how the series move together.
        tests: at how many past periods the forecast is tested.
        test_spacing: how far apart the tests are. For days it is 8, so they cover every weekday.
        yardstick: the guess that a forecast must beat, in words.
    """

    ahead: int
    cycle: int
    recent: int
    drawn: int
    remembered: int
    tests: int
    test_spacing: int
    yardstick: str


PACES: dict[Period, Pace] = {
    "daily": Pace(
        ahead=14,
        cycle=7,
        recent=14,
        drawn=56,
        remembered=365,
        tests=16,
        test_spacing=8,
        yardstick="the same as last week",
    ),
    "weekly": Pace(
        ahead=4,
        cycle=1,
        recent=6,
        drawn=20,
        remembered=104,
        tests=17,
        test_spacing=3,
        yardstick="the same as last week",
    ),
    "monthly": Pace(
        ahead=3,
        cycle=1,
        recent=3,
        drawn=18,
        remembered=60,
        tests=18,
        test_spacing=1,
        yardstick="the same as last month",
    ),
}
