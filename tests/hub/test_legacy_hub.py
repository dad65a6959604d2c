"""Replays and ensembles of hubs in the legacy format."""

import datetime as dt

import pandas as pd
import pytest
from git_support import commit, git
from hub_builder import write_table

import harness
from harness import HarnessError
from harness._hub.legacy_hub import open_hub

DAY = dt.timedelta(days=1)
MONDAYS = [dt.date(2022, 11, 7) + 7 * week * DAY for week in range(3)]
SATURDAYS = [monday - 2 * DAY for monday in MONDAYS]
PLACES = ("01", "US")


def submit(hub, model, monday, median, *, early=0, target="inc death", horizons=(1, 2)):
    """A file for the round of `monday`, dated `early` days before it."""
    day = monday - early * DAY
    rows = [
        (day, f"{h} wk ahead {target}", monday + (7 * h - 2) * DAY, place, "quantile", level, value)
        for h in horizons
        for place in PLACES
        for level, value in {0.25: median - 5, 0.5: median, 0.75: median + 5}.items()
    ]
    columns = ["forecast_date", "target", "target_end_date", "location", "type", "quantile"]
    path = hub / "data-processed" / model / f"{day}-{model}.csv"
    write_table(path, pd.DataFrame(rows, columns=[*columns, "value"]))


def publish(hub, day, name="Incident Deaths"):
    """The weeks that had ended by `day`. Every value is the day of the year on which it came."""
    weeks = pd.date_range("2022-08-06", day - DAY, freq="7D")
    rows = pd.MultiIndex.from_product([weeks, PLACES], names=["date", "location"]).to_frame()
    write_table(hub / "data-truth" / f"truth-{name}.csv", rows.assign(value=day_of_year(day)))


def day_of_year(day):
    return day.timetuple().tm_yday


def season(hub, target="inc death", name="Incident Deaths"):
    """Its truth was committed on each Monday, Tuesday and Wednesday, and once more at the end."""
    for monday in MONDAYS:
        submit(hub, "a-one", monday, 300, early=1, target=target)
        submit(hub, "b-two", monday, 320, target=target)
        submit(hub, "c-far", monday, 370, target=target, horizons=(1, 2, 20))
        for day in (monday, monday + DAY, monday + 2 * DAY):
            publish(hub, day, name)
            commit(hub, day)
    publish(hub, dt.date(2022, 12, 20), name)
    commit(hub, "2022-12-20")
    return hub


@pytest.fixture
def hub(tmp_path, folder):
    return season(tmp_path / "covid")


def test_the_rules_are_what_most_teams_submitted(hub):
    described = open_hub(hub)
    rules = described.rules("inc death", SATURDAYS[1])
    assert described.cutoffs("inc death") == SATURDAYS
    assert (rules.horizons, rules.levels, rules.locations) == ((1, 2), (0.25, 0.5, 0.75), PLACES)


@pytest.mark.parametrize(
    ("target", "name", "days_after_monday"),
    [("inc death", "Incident Deaths", 0), ("inc flu hosp", "Incident Hospitalizations", 1)],
)
def test_a_model_sees_the_last_commit_by_the_deadline(tmp_path, target, name, days_after_monday):
    hub = season(tmp_path / "hub", target, name)
    history, request = harness.history(hub=hub, cutoff=SATURDAYS[1])
    deadline = MONDAYS[1] + days_after_monday * DAY
    assert set(history.target.to_numpy().ravel()) == {day_of_year(deadline)}
    assert history.target.index[-1].date() == SATURDAYS[1]
    assert request.steps == (1, 2)


def test_commits_made_after_the_season_are_no_releases(hub, caplog):
    git(hub, "update-ref", "-d", "HEAD")
    commit(hub, "2024-01-01")
    publish(hub, dt.date(2022, 12, 21))
    commit(hub, "2024-01-02")
    history, _ = harness.history(hub=hub, cutoff=SATURDAYS[1])
    assert history.target.index[-1].date() == SATURDAYS[1]
    assert "models see final data" in caplog.text


def test_a_daily_target_counts_its_horizons_from_monday(tmp_path, folder):
    for model, early in {"a-one": 0, "b-two": 1}.items():
        day, ahead = MONDAYS[0] - early * DAY, range(1 + early, 4 + early)
        rows = pd.DataFrame({"target_end_date": [day + n * DAY for n in ahead]}).assign(
            forecast_date=day, target=[f"{n} day ahead inc hosp" for n in ahead], location="US"
        )
        rows = rows.assign(type="quantile", quantile=0.5, value=[10 + 10 * early, 30, 40])
        write_table(tmp_path / "hub" / "data-processed" / model / f"{day}-{model}.csv", rows)
    made = pd.read_csv(harness.ensemble(tmp_path / "hub", cutoff=MONDAYS[0]).attrs["path"])
    assert made[["target", "target_end_date", "value"]].to_numpy().tolist() == [
        ["1 day ahead inc hosp", "2022-11-08", 15],
        ["2 day ahead inc hosp", "2022-11-09", 30],
        ["3 day ahead inc hosp", "2022-11-10", 40],
    ]


@pytest.mark.parametrize("cutoff", [MONDAYS[1], SATURDAYS[1]])
def test_an_ensemble_takes_each_teams_last_file_and_has_the_hubs_format(hub, folder, cutoff):
    submit(hub, "b-two", MONDAYS[1], 900, early=3)
    made = harness.ensemble(hub, cutoff=cutoff, method="mean")
    path = f"data-processed/hub-ensemble/{MONDAYS[1]}-hub-ensemble.csv"
    assert (made.attrs["path"].as_posix(), made.attrs["faults"]) == (path, [])
    assert list(made.attrs["left_out"]) == ["c-far"]
    rows = pd.read_csv(path)
    assert rows.iloc[1].tolist() == [
        *("2022-11-14", "1 wk ahead inc death", "2022-11-19"),
        *("01", "quantile", 0.5, 330),
    ]
    scores = harness.score([hub, folder], models="hub-ensemble", table="forecasts")
    assert len(scores) == 4


def test_the_hubs_own_models_and_designations_are_known(hub):
    for model in ("Flusight-baseline", "Flusight-ensemble", "CU-ensemble"):
        submit(hub, model, MONDAYS[1], 500)
    (hub / "data-processed/a-one/metadata-a-one.txt").write_text("team_model_designation: primary")
    commit(hub, "2023-01-01")

    def members(**options):
        made = harness.ensemble(hub.as_uri(), cutoff=MONDAYS[1], data_dir="data", **options)
        return {member["model"] for member in made.attrs["members"]}

    assert members() == {"a-one", "b-two", "c-far", "CU-ensemble"}
    assert members(designated=True) == {"a-one"}


def test_a_hub_without_readable_forecasts_says_so(tmp_path):
    write_table(tmp_path / "data-processed" / "a-one" / "notes.csv", pd.DataFrame({"a": [1]}))
    with pytest.raises(HarnessError, match="rounds are unknown"):
        open_hub(tmp_path)


@pytest.mark.slow
def test_a_replay_by_url_ranks_and_compares_with_the_teams(hub, folder):
    options = {"hub": hub.as_uri(), "data_dir": folder / "data", "target": "wk ahead inc death"}
    table = harness.backtest(submissions=["ref-baseline"], start=SATURDAYS[1], jobs=0, **options)
    assert set(table["model"]) == {"a-one", "b-two", "c-far", "ref-baseline"}
    assert not list(folder.glob("data/**/2022-11-0?-*.csv"))
    rows = harness.forecasts(models="ref-baseline").query("output_type_id == 0.5")
    seen = rows.groupby("reference_date")["value"].median()
    assert seen.tolist() == [day_of_year(monday) for monday in MONDAYS[1:]]
    assert "ref-baseline" in harness.compare("ref-baseline", "a-one").attrs["text"]


@pytest.mark.slow
def test_our_baseline_is_within_five_percent_of_flusights_own_in_2022_23(real_hub, folder):
    hub = real_hub("more") / "flusight-2022-23"
    table = harness.backtest(hub=hub, submissions=["ref-baseline"]).set_index("model")
    assert table.loc["Flusight-baseline", "relative_wis"] == 1
    assert table.loc["ref-baseline", "relative_wis"] == pytest.approx(1, abs=0.05)
