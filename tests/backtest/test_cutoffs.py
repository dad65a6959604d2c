import datetime as dt

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness import HarnessError
from harness._backtest.cutoffs import Choices, parse_schedule
from harness._base.arguments import parse_horizons
from harness._observations.calendar import Calendar

SATURDAYS = [dt.date(2020, 1, 4) + dt.timedelta(weeks=week) for week in range(52)]
DAYS = [dt.date(2020, 1, 1) + dt.timedelta(days=day) for day in range(366)]
WEEKLY = Choices(SATURDAYS, Calendar("weekly"), dt.date(2020, 5, 16), dt.date(2020, 8, 15))
DAILY = Choices(DAYS, Calendar("daily"), dt.date(2020, 1, 30), dt.date(2020, 3, 2))


@pytest.mark.parametrize(
    ("calendar", "schedule", "count", "first_three"),
    [
        (WEEKLY, "weekly", 14, "05-16 05-23 05-30"),
        (WEEKLY, "biweekly", 7, "05-16 05-30 06-13"),
        (WEEKLY, "monthly", 4, "05-16 06-06 07-04"),
        (WEEKLY, "2020-09-05, 2020-02-01", 2, "02-01 09-05"),
        (DAILY, "daily", 33, "01-30 01-31 02-01"),
        (DAILY, "weekly", 5, "01-30 02-06 02-13"),
        (DAILY, "monthly", 3, "01-30 02-01 03-01"),
    ],
)
def test_every_form(calendar, schedule, count, first_three):
    cutoffs = calendar.cutoffs(parse_schedule(schedule))
    assert len(cutoffs) == count
    assert " ".join(f"{date:%m-%d}" for date in cutoffs[:3]) == first_three


@settings(derandomize=True, max_examples=100)
@given(st.sampled_from(DAYS[:300]), st.integers(6, 60))
def test_bounds_are_inclusive_and_weeks_end_on_saturday(start, days):
    end = start + dt.timedelta(days=days)
    expected = [day for day in DAYS if start <= day <= end and day.weekday() == 5]
    assert WEEKLY.cutoffs("weekly", start, end) == expected


@pytest.mark.parametrize(
    ("schedule", "message"),
    [
        ("2020-05-20", "Wednesday.*\n.*2020-05-16, 2020-05-23"),
        ("2031-01-04", "from 2020-01-04 to 2020-12-26"),
        ("daily", "weekly, biweekly, monthly"),
        ("fortnightly", "daily, weekly, biweekly, monthly"),
    ],
)
def test_a_wrong_schedule_lists_the_choices(schedule, message):
    with pytest.raises(HarnessError, match=message):
        WEEKLY.cutoffs(parse_schedule(schedule))


def test_horizons():
    assert parse_horizons("3, 1-2,-1") == (-1, 1, 2, 3)
    for wrong in ("", "a", "4-1", "1-999999999", "1.5"):
        with pytest.raises(HarnessError, match="1,2,3,4"):
            parse_horizons(wrong)
