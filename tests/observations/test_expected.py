"""What a hub knows in advance guides the reader, and gives way to what a table shows."""

import pandas as pd
import pytest

from harness import HarnessError
from harness._observations.calendar import DAYS, MONTHS, Calendar
from harness._observations.expected import Expected, IrregularDates, NoSuchSignal
from harness._observations.reader import read_observations
from harness._tables.options import TableOptions

SUNDAYS = Calendar("weekly", 6)


def read(columns, options=None, **expected):
    frame = pd.DataFrame({"date": "2024-03-31", "location": "a"} | columns)
    return read_observations(frame, TableOptions(**options or {}), Expected(**expected))


@pytest.mark.parametrize(
    ("target", "columns", "options"),
    [
        ("wk inc flu", {"target": ["wk inc rsv", "wk inc flu"], "observation": [1, 5]}, {}),
        ("wk inc flu", {"value": [5], "weekly_rate": [1]}, {}),
        ("wk inc death", {"cases": [1], "deaths": [5], "cum_deaths": [2]}, {}),
        ("pct wk covid det", {"flu_pct_positive": [1], "sarscov2_pct_positive": [5]}, {}),
        ("wk inc flu", {"a": [1], "b": [5]}, {"value_column": "b"}),
        ("wk inc flu", {"target": ["x", "y"], "value": [1, 5]}, {"where": "target=y"}),
    ],
)
def test_the_target_is_found(target, columns, options):
    found = read(columns, options, target=target)
    assert {name: s.values.iloc[0, 0] for name, s in found.signals.items()} == {target: 5}


def test_another_signal_never_stands_in():
    with pytest.raises(NoSuchSignal):
        read({"target": ["wk inc rsv"], "observation": [1]}, target="wk inc flu")
    with pytest.raises(NoSuchSignal):
        read({"outcome": ["case"], "value": [1]}, target="x", keys={"outcome": "death"})
    for columns in ({"value_0d": [1], "value_1d": [2]}, {"covid_cases": [1], "flu_deaths": [2]}):
        with pytest.raises(HarnessError, match="--value-column"):
            read(columns, target="wk inc covid death")


def test_known_strata_and_harmless_repeats():
    columns = {"Age Group": ["x", "x", "y"], "horizon": [0, 1, 0], "value": [2, 2, 3]}
    found = read(columns, strata=("age_group", "scenario"), ignored=("horizon",))
    assert found.keys.to_dict("index")["a/y"] == {"location": "a", "age_group": "y"}
    assert found.signals["value"].values.iloc[0].to_dict() == {"a/x": 2, "a/y": 3}


@pytest.mark.parametrize("calendar", [DAYS, SUNDAYS, MONTHS])
def test_the_calendar_settles_a_single_date_but_not_a_plain_spacing(calendar):
    assert read({"value": [1]}, calendar=calendar).calendar == calendar
    weeks = {"date": pd.date_range("2024-03-31", periods=4, freq="7D"), "value": 2}
    assert read(weeks, calendar=calendar).calendar == SUNDAYS
    with pytest.raises(IrregularDates):
        read({"date": ["2024-01-01", "2024-01-04", "2024-01-13"], "value": 2}, calendar=SUNDAYS)


def test_hive_partitions_are_one_table(tmp_path):
    for day, value in (("2024-01-10", 4), ("2024-01-17", 5)):
        folder = tmp_path / f"as_of={day}" / "target=wk%20inc"
        folder.mkdir(parents=True)
        rows = pd.DataFrame({"date": ["2024-01-06"], "location": "01", "observation": value})
        rows.to_parquet(folder / "a.parquet") if value == 4 else rows.to_csv(folder / "a.csv")
    found = read_observations(tmp_path, expected=Expected(target="wk inc"))
    assert found.signals["wk inc"].reports["value"].tolist() == [4, 5]
    rows.assign(observation=6).to_csv(folder / "b.csv")
    with pytest.raises(HarnessError, match=r"a\.csv, row 2; .*b\.csv, row 2: different values"):
        read_observations(tmp_path)
