"""The wrappers as teams use them: through a submission and the backtester."""

import numpy as np
import pandas as pd
import pytest

import harness

pytestmark = pytest.mark.usefixtures("blank_plots")

WRAPPED = ["ref-naive_conformal", "ref-naive_pv"]


def stationary(periods, frequency, locations):
    """Overdispersed counts whose means run from 50 to 5,000."""
    means = np.geomspace(50, 5000, locations)
    counts = np.random.default_rng(0).negative_binomial(30, 30 / (30 + means), (periods, locations))
    dates = pd.date_range("2021-01-02", periods=periods, freq=frequency, name="date")
    wide = pd.DataFrame(counts, dates, [f"place{n}" for n in range(locations)])
    return wide.reset_index().melt("date", var_name="location", value_name="cases")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("periods", "frequency", "horizons"), [(25, "7D", "1-4"), (136, "D", "1-7")]
)
def test_wrapped_naive_covers_90_percent(tmp_path, periods, frequency, horizons):
    table = harness.backtest(
        data=stationary(periods, frequency, 100),
        target="cases",
        submissions=WRAPPED,
        cutoffs="weekly",
        start="2021-04-10",
        horizons=horizons,
        out=tmp_path,
        jobs=1,
    )
    assert table.attrs["failed"] == []
    (hub,) = (tmp_path / "forecasts").iterdir()
    coverage = harness.score(hub).set_index("model").loc[WRAPPED, "coverage_90"]
    assert coverage.to_numpy() == pytest.approx(0.9, abs=0.05)


@pytest.mark.slow
def test_one_line_of_toml_adds_quantiles_and_reuses_the_models_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    team, calls = tmp_path / "submissions" / "acme", tmp_path / "calls.txt"
    team.mkdir(parents=True)
    (team / "mean.py").write_text(
        "from harness import Forecast\n"
        "class Mean:\n"
        "    def forecast(self, history, request):\n"
        f"        with open({str(calls)!r}, 'a') as calls:\n"
        "            print(request.cutoff, file=calls)\n"
        "        return Forecast(points=history.target.mean().to_numpy()[:, None])\n"
    )

    def backtest(extra):
        (team / "mean.toml").write_text(f'model = "mean.py:Mean"\n{extra}')
        data = stationary(5, "7D", 2)
        options = {"start": "2021-01-02", "horizons": [1], "jobs": 1, "baseline": "ref-naive"}
        table = harness.backtest(data=data, target="cases", submissions="acme-mean", **options)
        assert table.attrs["failed"] == []
        files = sorted(tmp_path.glob("forecasts/*/model-output/acme-mean/*"))
        read = pd.read_parquet if files[0].suffix == ".parquet" else pd.read_csv
        return ["quantile" in set(read(file)["output_type"]) for file in files]

    assert backtest("") == [False] * 4
    assert backtest('uncertainty = "conformal"') == [False, True, True, True]
    # The model ran once at each cutoff, and once more to check its cache.
    made = calls.read_text().splitlines()
    assert len(set(made)) == 4 and len(made) == 5
