"""The calendar, against the standard library and the definitions."""

import calendar as months
import datetime as dt

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from harness._observations.calendar import (
    DAYS,
    MONTHS,
    Calendar,
    RoundCalendar,
    week_ends,
    week_numbers,
)

DAY = dt.timedelta(days=1)
dates = st.dates(dt.date(1900, 1, 1), dt.date(2100, 1, 1))
weeks = st.integers(0, 6).map(lambda weekday: Calendar("weekly", weekday))
calendars = st.sampled_from([DAYS, MONTHS]) | weeks
quick = settings(derandomize=True, max_examples=150, deadline=None)


@quick
@given(calendars, dates)
def test_periods_tile_the_days(calendar, date):
    number = calendar.numbers(date)
    first, last = calendar.first_days(number).item(), calendar.last_days(number).item()
    assert first <= date <= last == calendar.end(date)
    assert (calendar.numbers(first - DAY), calendar.numbers(last + DAY)) == (number - 1, number + 1)
    assert Calendar.of(calendar.days, last) == calendar


@quick
@given(weeks, dates, st.integers(-60, 60))
def test_weeks_end_on_their_weekday(calendar, date, later):
    days_left = (calendar.week_ends - date.weekday()) % 7
    assert calendar.end(date, later) == date + (days_left + 7 * later) * DAY


@quick
@given(dates, st.integers(-30, 30))
def test_months_end_on_their_last_day(date, later):
    year, month = divmod(date.year * 12 + date.month - 1 + later, 12)
    assert MONTHS.end(date, later) == dt.date(
        year, month + 1, months.monthrange(year, month + 1)[1]
    )


@quick
@given(calendars, dates, st.integers(0, 40))
def test_a_grid_has_each_period_once(calendar, date, count):
    last = calendar.end(date, count)
    assert calendar.between(date, last) == count
    assert list(calendar.grid(date, last).date) == [calendar.end(date, n) for n in range(count + 1)]


@quick
@given(dates)
def test_iso_weeks_are_the_standard_librarys(date):
    year, week, weekday = date.isocalendar()
    assert week_ends(year, week, "iso").item() == date + (7 - weekday) * DAY
    assert week_numbers(date, "iso") == week


@quick
@given(dates)
def test_an_mmwr_week_belongs_to_the_year_of_its_wednesday(date):
    wednesday = date + (3 - date.isoweekday() % 7) * DAY
    week = (wednesday.timetuple().tm_yday - 1) // 7 + 1
    assert week_ends(wednesday.year, week, "mmwr").item() == wednesday + 3 * DAY
    assert week_numbers(date, "mmwr") == week


def test_the_years_with_a_week_53():
    years = np.arange(2003, 2027)
    long = {s: years[~np.isnat(week_ends(years, 53, s))].tolist() for s in ("mmwr", "iso")}
    assert long == {"mmwr": [2003, 2008, 2014, 2020, 2025], "iso": [2004, 2009, 2015, 2020, 2026]}


@quick
@given(calendars, dates, st.integers(-2, 2), st.integers(-3, 9))
def test_a_horizon_is_a_number_of_periods(calendar, date, shift, horizon):
    end = calendar.end(date, horizon + shift)
    assert RoundCalendar(calendar, shift).target_dates(date, horizon).item() == end
    by_start = RoundCalendar(calendar, shift, "start")
    assert by_start.period_ends(date, horizon).item() == end
    assert by_start.target_dates(date, horizon).item() == calendar.end(end, -1) + DAY
