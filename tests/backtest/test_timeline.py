import datetime as dt

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from harness._backtest.timeline import Timeline
from harness._base.digest import digest
from harness._observations.calendar import DAYS, Calendar
from harness._observations.observations import Observations, Signal
from harness._sources.simulator import simulate

START = pd.Timestamp("2024-01-01")


def timeline(rows, period_days=1, kind="new", week_ends=5):
    signal = Signal.from_long(pd.DataFrame(rows).assign(location="a"), DAYS, kind)
    dataset = Observations(DAYS, pd.DataFrame(index=["a"]), {"x": signal})
    return Timeline(
        dataset, "x", Calendar("daily" if period_days == 1 else "weekly", week_ends), ["a"]
    )


def days(numbers):
    return START + pd.to_timedelta(list(numbers), unit="D")


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(0, 6), st.integers(0, 40), st.integers(0, 6))
def test_only_whole_weeks_are_weeks(first, known, week_ends):
    dates = days(range(first, 50))
    series = pd.Series(np.arange(len(dates)) ** 2 - 30.0, dates)
    seen = series[: days([known])[0]]
    weeks = seen.rolling(7).sum().dropna()
    weeks = weeks[weeks.index.day_of_week == week_ends]
    line = timeline({"date": dates, "value": series.to_numpy()}, 7, week_ends=week_ends)
    found = line.truth(days([known])[0].date())["a"]
    assert found.to_dict() == weeks.to_dict()


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.dictionaries(
        st.tuples(st.integers(0, 9), st.integers(0, 9)), st.integers(-5, 99), min_size=1
    ),
    st.integers(0, 10),
)
def test_each_date_has_its_latest_published_value(reports, known):
    expected = {
        days([date])[0]: value
        for (as_of, date), value in sorted(reports.items())
        if as_of <= known and date <= known
    }
    as_of, dates = zip(*reports, strict=True)
    line = timeline({"as_of": days(as_of), "date": days(dates), "value": list(reports.values())})
    assert line.truth(days([known])[0].date())["a"].dropna().to_dict() == expected


def test_a_missing_day_spoils_a_weeks_sum_but_not_a_running_total():
    dates = days(range(5, 20)).delete(3)  # from a Saturday
    counts = {"date": dates, "value": (dates - START).days}
    assert list(timeline(counts, 7).truth()["a"]) == [sum(range(13, 20))]
    assert list(timeline(counts, 7, "cumulative").truth()["a"]) == [7, 7]


def test_a_history_is_a_copy():
    line = Timeline(simulate(3, 8), "deaths", DAYS, ["sim01", "sim02", "sim03"])
    before = digest(line.dataset)
    history = line.history(dt.date(2021, 2, 6))
    history.target.iloc[:] = -1
    history.locations["population"] = 0
    assert digest(line.dataset) == before


def test_the_simulation_has_waves_weekday_effects_and_revisions():
    dataset = simulate()
    assert digest(dataset) == digest(simulate()) != digest(simulate(seed=1))
    cases = dataset.signals["cases"]
    total = cases.values.sum(axis=1)
    by_weekday = total.groupby(total.index.day_name()).sum()
    assert by_weekday["Monday"] > 1.8 * by_weekday["Sunday"]
    monthly = total.resample("MS").mean().to_numpy()
    assert ((monthly[1:-1] > monthly[:-2]) & (monthly[1:-1] > monthly[2:])).sum() >= 2
    first_report = cases.known_on(dt.date(2021, 6, 5))[-7:].sum().sum()
    assert 0.86 < first_report / total["2021-05-30":"2021-06-05"].sum() < 0.9


def test_what_was_known_does_not_depend_on_the_order_of_asking():
    random, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=12)
    rows = pd.MultiIndex.from_product([days, days, ["a", "b"]], names=["as_of", "date", "location"])
    rows = rows.to_frame(False).query("date <= as_of").sample(frac=0.5, random_state=0)
    rows = rows.assign(value=random.random(len(rows))).sort_values("as_of")
    signal = Signal.from_long(rows, DAYS)
    for day in days[random.integers(2, len(days), size=40)]:
        then = rows[rows["as_of"] <= day].groupby(["date", "location"])["value"].last()
        assert signal.known_on(day.date()).stack().dropna().to_dict() == then.to_dict()
