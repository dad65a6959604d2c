import pandas as pd
import pytest
from live_hub import WEEKS, observe, open_hub, quantiles, rows
from live_hub import submit as send
from plugin_support import stored, submit, weekly_table

import harness
from harness._hub.config.rules import Target
from harness._teams.whole_numbers import is_count

FRACTIONS = (
    "return Forecast(quantiles=np.zeros((y.shape[1], len(request.steps), 1))"
    " + np.linspace(10.2, 11.6, len(request.quantiles)))"
)


@pytest.mark.parametrize(
    ("name", "units", "observed", "expected"),
    [
        ("wk inc flu hosp", "count", [3, None], True),
        ("wk inc cases", "people", [3], True),
        ("wk inc cases", "count", [3.5], False),
        ("wk flu hosp rate", "population", [3], False),
        ("wk ili", "per 100,000", [3], False),
        ("wk ili", "percent", [3], False),
        ("peak inc flu hosp", "count", None, True),
        ("wk virus", "copies per litre", None, False),
    ],
)
def test_what_is_a_count(name, units, observed, expected):
    values = observed and pd.DataFrame({"a": observed}, dtype=float)
    assert is_count(Target(name, {}, units=units), values) == expected


def test_a_forecast_of_counts_is_rounded_and_a_backtest_is_not(folder):
    def values(table, **options):
        made = harness.forecast("a-frac", data=table, horizons=[1], jobs=0, **options)
        return pd.read_csv(made.attrs["path"]).query("location == 'a'")["value"]

    submit("a-frac", FRACTIONS)
    table = weekly_table()
    assert set(values(table)) == {10, 11, 12}
    assert values(table).is_monotonic_increasing
    assert values(table, decimals=True).min() == 10.2
    assert values(table.assign(cases=table["cases"] / 7)).min() == 10.2
    options = {"cutoffs": "2024-03-02", "baseline": "a-frac", "jobs": 0}
    harness.backtest(data=table, submissions="a-frac", **options)
    assert stored(".", "data", "a-frac")["value"].min() == 10.2


def test_an_ensemble_rounds_counts_but_not_their_mean(folder):
    def values(**options):
        made = harness.ensemble(hub, cutoff=day, method="mean", **options)
        return made.groupby("output_type")["value"].agg(set).to_dict()

    hub, day = open_hub(folder / "hub"), WEEKS[0]
    observe(hub, 100, "2023-12-30")
    for model, centre in {"a-x": 100, "b-x": 100.5}.items():
        send(hub, model, day, quantiles(day, centre) + rows(day, "mean", [None], [centre]))
    assert values() == {"quantile": {90, 100, 110}, "mean": {100.25}}
    assert values(decimals=True)["quantile"] == {90.25, 100.25, 110.25}
    observe(hub, 100.5, "2024-01-06")
    assert values()["quantile"] == {90.25, 100.25, 110.25}
