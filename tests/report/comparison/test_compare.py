import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from report_hubs import CUTOFFS, noisy, off_by, store, write_hub

import harness
from harness._hub.manifest import Entrant
from support import run_harness


def low_in_alaska(units):
    """As good as an error of 2, except for being far too low in one place and week."""
    is_bad = (units["location"] == "02") & (units["reference_date"] == CUTOFFS[4])
    return np.where(is_bad, -2 - 36 * units["horizon"], 2)


@pytest.fixture
def out(tmp_path):
    store(tmp_path, {"ref-baseline": off_by(2), "a-x": off_by(low_in_alaska)})
    return tmp_path


def groups(table, by):
    return table[table["by"] == by].set_index("group")


def test_it_finds_where_and_how_a_model_loses(out):
    table = harness.compare("a-x", "ref-baseline", out=out)
    overall = table.iloc[0]
    assert type(table) is pd.DataFrame
    assert overall[["n", "wis", "other_wis", "difference"]].tolist() == pytest.approx(
        [72, 3.5, 2, 1.5]
    )
    for by, worst in (("location", "02"), ("reference_date", CUTOFFS[4]), ("horizon", "2")):
        assert groups(table, by).index[0] == worst
        assert groups(table, by)["contribution"].sum() == pytest.approx(1.5)
    assert overall["underprediction_difference"] == pytest.approx(112 / 72)
    assert overall["overprediction_difference"] == pytest.approx(-4 / 72)
    text = " ".join(table.attrs["text"].split())
    assert "a-x loses to ref-baseline, but not clearly" in text and "were too low" in text
    assert "It is the worse in 3% of them" in text
    table.to_parquet(out / "saved.parquet")
    page = Path(table.attrs["path"])
    assert f"02: worst at cutoff {CUTOFFS[4]}" in page.read_text()
    assert "a-x" in (page.with_suffix("") / "worst-1.svg").read_text()


@pytest.mark.slow
def test_the_interval_is_of_the_paired_difference(tmp_path):
    def swings(units):
        return 10.0 * units["reference_date"].map(CUTOFFS.index)

    store(tmp_path, {"ref-baseline": off_by(lambda rows: swings(rows) + 3), "a-x": off_by(swings)})
    table = harness.compare("a-x", "ref-baseline", out=tmp_path)
    ends = table.loc[0, ["difference_low", "difference", "difference_high"]]
    assert ends.tolist() == pytest.approx([-3] * 3)
    assert table.attrs["text"].startswith("a-x beats ref-baseline clearly.")


def test_only_forecasts_that_both_made_count_and_a_point_has_no_dispersion(tmp_path):
    late = off_by(lambda rows: 0 * rows["horizon"] + 5, point=True, cutoffs=CUTOFFS[6:])
    store(tmp_path, {"ref-baseline": off_by(noisy(1), spread=9), "a-x": late})
    table = harness.compare("a-x", "ref-baseline", out=tmp_path)
    scores = harness.score(tmp_path / "forecasts/flu", start=CUTOFFS[6]).set_index("model")
    baseline = scores.loc["ref-baseline"]
    assert table["n"][0] == 36 and table["other_wis"][0] == pytest.approx(baseline["wis"])
    assert table["dispersion_difference"][0] == pytest.approx(-baseline["dispersion"])
    assert "36 forecasts that only ref-baseline made" in " ".join(table.attrs["text"].split())


def test_coverage_is_that_of_the_shared_forecasts(tmp_path):
    late = off_by(noisy(2), spread=3, cutoffs=CUTOFFS[6:])
    store(tmp_path, {"ref-baseline": off_by(noisy(1), spread=9), "a-x": late})
    text = " ".join(harness.compare("a-x", "ref-baseline", out=tmp_path).attrs["text"].split())
    scores = harness.score(tmp_path / "forecasts/flu", start=CUTOFFS[6]).set_index("model")
    own, other = scores.loc[["a-x", "ref-baseline"], "coverage_50"]
    assert own != other and f"50% {own:.0%} {other:.0%} " in text


def test_against_a_hubs_team(tmp_path):
    real = write_hub(tmp_path / "hub", {"hub-baseline": off_by(8), "team-x": off_by(1)})
    replay = {"replayed_hub": real, "baseline": "hub-baseline", "exclude": ["location=US"]}
    store(tmp_path, {"me-x": off_by(4)}, **replay)
    table = harness.compare("me-x", "team-x", out=tmp_path)
    assert table.loc[0, ["n", "difference"]].tolist() == pytest.approx([48, 3])


@pytest.mark.slow
@pytest.mark.parametrize("other", ["previous", "a-x"])
def test_against_its_own_previous_run(out, other):
    with pytest.raises(harness.HarnessError, match="a-x has no previous run"):
        harness.compare("a-x", other, out=out)
    shutil.copytree(out / "forecasts/flu/model-output/a-x", out / ".harness/previous/flu/a-x")
    store(out, {"ref-baseline": off_by(2), "a-x": off_by(1)})
    table = harness.compare("a-x", other, out=out)
    assert table["difference"][0] == pytest.approx(-2.5)
    assert table.attrs["text"].startswith("a-x beats its previous run")


def test_wrong_names_and_models_with_nothing_in_common(tmp_path):
    halves = {"ref-baseline": CUTOFFS[:6], "a-x": CUTOFFS[6:]}
    store(tmp_path, {name: off_by(1, cutoffs=days) for name, days in halves.items()})
    with pytest.raises(harness.HarnessError, match="Did you mean 'a-x'"):
        harness.compare("a-y", "ref-baseline", out=tmp_path)
    with pytest.raises(harness.HarnessError, match="share no scored forecast"):
        harness.compare("a-x", "ref-baseline", out=tmp_path)


@pytest.mark.slow
def test_among_several_backtests_it_suggests_commands_that_run(out):
    store(out, {"ref-baseline": off_by(2), "a-x": off_by(-2)}, task="my rsv")
    with pytest.raises(harness.HarnessError) as error:
        harness.compare("a-x", "ref-baseline", out=out)
    done = run_harness(*shlex.split(error.value.hint.splitlines()[1])[1:])
    assert done.returncode == 0 and "a-x and ref-baseline score the same" in done.stdout


def test_a_page_that_the_user_annotated_is_kept(out):
    page = Path(harness.compare("a-x", "ref-baseline", out=out).attrs["path"])
    page.write_text("My notes")
    with pytest.raises(harness.HarnessError, match="would be lost"):
        harness.compare("a-x", "ref-baseline", out=out)
    assert page.read_text() == "My notes"


def test_a_model_that_leaks_is_named_as_such(tmp_path):
    entrants = {"ref-baseline": Entrant(), "a-x": Entrant(leaks=True)}
    store(tmp_path, {"ref-baseline": off_by(2), "a-x": off_by(1)}, entrants=entrants)
    text = harness.compare("a-x", "ref-baseline", out=tmp_path).attrs["text"]
    assert "a-x is declared to see the future." in " ".join(text.split())


@pytest.mark.slow
def test_monthly_shares_from_a_backtest_to_a_comparison_with_the_previous_run(tmp_path):
    months = pd.date_range("2019-01-31", periods=40, freq="ME")
    data = pd.DataFrame({"date": months, "location": "A", "share": 0.002 + np.arange(40) % 2 / 1e3})

    for level in (0.0045, 0.0025):
        table = harness.backtest(
            data=data,
            target="share",
            submissions={"me-flat": flat(level)},
            start="2021-06-01",
            end="2021-11-30",
            horizons=[1, 2],
            name="m",
            out=tmp_path,
            jobs=0,
        )
    assert "horizons in months: 1, 2" in " ".join(table.attrs["text"].split())
    assert "0.0005000" in table.attrs["text"]
    overall = harness.compare("me-flat", "previous", out=tmp_path).iloc[0]
    assert overall[["wis", "other_wis"]].tolist() == pytest.approx([0.0005, 0.002])

    first, second = sorted(tmp_path.glob("forecasts/m/model-output/me-flat/*.parquet"))[:2]
    shutil.copy(first, second)
    assert f"{second} is damaged or edited" in harness.leaderboard(out=tmp_path).attrs["faults"][0]


def flat(level):
    def forecast(history, request):
        return harness.Forecast(points=np.full((1, len(request.steps)), level))

    return forecast
