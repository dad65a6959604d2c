import json
from importlib.util import find_spec

import hub_builder as build
import pandas as pd
import pytest
from report_hubs import CUTOFFS, DAYS, HOSTILE, noisy, off_by, series, store, truth, write_hub

import harness
from harness._hub.manifest import Entrant
from harness._report.index import suite_stamp
from support import require

require(find_spec("selenium"), "selenium")
from report_browser import CHROMIUM, DRIVER, Browser  # noqa: E402
from selenium.webdriver import ActionChains, Keys  # noqa: E402

require(CHROMIUM and DRIVER, "chromium and chromedriver")

pytestmark = pytest.mark.slow

MODELS = {
    "ref-baseline": off_by(noisy(1, 20), spread=60),
    "a-sharp": off_by(noisy(2, 3), spread=10),
    "b-high": off_by(20, spread=40),
    "c-late": off_by(noisy(3), spread=30, cutoffs=CUTOFFS[6:]),
    "d-point": off_by(noisy(4), point=True, locations=["01", "02"]),
}


@pytest.fixture(scope="module")
def chromium():
    browser = Browser()
    yield browser
    browser.driver.quit()


@pytest.fixture
def browser(chromium):
    yield chromium
    assert chromium.errors() == []


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """Its weekly releases each report their last week 50 too low."""
    out, final = tmp_path_factory.mktemp("out"), series()
    releases = [final.assign(as_of=DAYS[-1])]
    for day in CUTOFFS:
        known = final[final["target_end_date"] <= day].assign(as_of=day)
        known.loc[known["target_end_date"] == day, "observation"] -= 50
        releases.append(known)
    hub = store(out, MODELS, observed=pd.concat(releases), description=HOSTILE)
    metadata = {"team_name": HOSTILE, "methods": HOSTILE, "website_url": "javascript:alert(1)"}
    (hub / "model-metadata").mkdir()
    (hub / "model-metadata" / "a-sharp.yml").write_text(json.dumps(metadata))
    names = pd.DataFrame({"location": ["01"], "location_name": [HOSTILE]})
    build.write_table(hub / "auxiliary-data" / "locations.csv", names)
    store(out, {"ref-baseline": off_by(2)}, task="rsv")
    harness.report(out=out)
    return out


def assert_shows(browser, scores):
    shown = {row["Model"]: row for row in browser.table()}
    assert shown.keys() == set(scores["model"])
    for row in scores.itertuples():
        cells = shown[row.model]
        assert cells["Relative WIS"] == f"{row.relative_wis:.3f}"
        assert cells["Relative MAE"] == f"{row.relative_mae:.3f}"
        assert float(cells["WIS"].replace(",", "")) == pytest.approx(row.wis, rel=2e-3)
        assert float(cells["Made"][:-1]) == pytest.approx(100 * row.participation, abs=1)
        assert bool(cells["#"]) == (row.participation >= 0.75)
        if not row.point_only:
            assert float(cells["50% cover"][:-1]) == pytest.approx(100 * row.coverage_50, abs=1)


def test_filters_give_the_scorers_numbers(browser, out):
    hub = out / "forecasts" / "flu"
    browser.open(out / "site" / "index.html")
    assert_shows(browser, harness.score(hub))
    browser.choose("horizon", "2")
    browser.choose("from", CUTOFFS[4])
    browser.choose("to", CUTOFFS[9])
    chosen = {"horizons": 2, "start": CUTOFFS[4], "end": CUTOFFS[9]}
    assert_shows(browser, harness.score(hub, **chosen))
    assert "95% interval" not in browser.table()[0]
    browser.choose("location", "02")
    assert_shows(browser, harness.score(hub, **chosen, exclude=["location=01", "location=US"]))
    browser.click("#reset")
    assert_shows(browser, harness.score(hub))


def test_sorting_and_choosing(browser, out):
    browser.open(out / "site" / "index.html")
    browser.click("th[data-key=mae] button")
    errors = [float(row["MAE"]) for row in browser.table()]
    assert errors == sorted(errors) and errors[-1] == 20
    browser.click("th[data-key=mae] button")
    assert browser.table()[0]["Model"] == "b-high"
    browser.click("tbody tr")
    assert browser.find("#fan-section h2").text == "Past forecasts of b-high"
    assert browser.find(".card.current h3").text == "b-high"
    browser.choose("view", "rsv")
    assert [row["Model"] for row in browser.table()] == ["ref-baseline"]


def test_the_charts_draw_the_right_numbers(browser, out):
    cutoff = CUTOFFS[5]
    browser.open(out / "site" / "index.html", f"model=b-high&place=02&cutoff={cutoff}")
    traces = {
        trace["name"]: trace for trace in browser.traces("fan") if trace["showlegend"] is not False
    }
    values = {
        name: dict(zip(trace["x"], trace["y"], strict=True)) for name, trace in traces.items()
    }
    now, first, second = truth(CUTOFFS[5:8], ["02"] * 3)
    assert traces["Forecast"]["y"][:2] == [first + 20, second + 20]
    assert traces["90% interval"]["y"][:4] == [first + 2, second + 2, second + 38, first + 38]
    stood = values[f"Data as of {cutoff}"]
    assert (values["Truth"][cutoff], stood[cutoff], stood[CUTOFFS[6]]) == (now, now - 50, None)

    pairs = harness.score(out / "forecasts" / "flu", table="pairwise")
    own, rival = (row["Model"] for row in browser.table()[1:3])
    ratio = pairs.set_index(["model", "against"])["ratio"][own, rival]
    assert 2 ** browser.traces("pairs")[0]["z"][1][2] == pytest.approx(max(ratio, 0.5))

    observed = [truth(CUTOFFS, [code] * 12).mean() + 1.5 for code in ("01", "02")]
    colours = browser.traces("map")[0]["marker"]["color"]
    assert colours == pytest.approx([100 * 20 / mean for mean in observed])


def test_two_models_share_the_fan_chart(browser, out):
    browser.open(out / "site" / "index.html", f"model=b-high&place=02&cutoff={CUTOFFS[5]}")
    browser.choose("rival", "d-point")
    traces = {
        trace["name"]: trace["y"]
        for trace in browser.traces("fan")
        if trace["showlegend"] is not False
    }
    rows = MODELS["d-point"].query("location == '02' and reference_date == @CUTOFFS[5]")
    assert traces["d-point"][:2] == pytest.approx(list(rows["value"]), rel=1e-4)
    assert traces["b-high"][:2] == list(truth(CUTOFFS[6:8], ["02"] * 2) + 20)
    pairs = harness.score(out / "forecasts" / "flu", table="pairwise")
    pair = pairs.set_index(["model", "against"]).loc["b-high", "d-point"]
    duel = browser.find("#duel").text
    assert f"{pair['ratio']:.3f} times that of d-point, on the 48 forecasts" in duel
    browser.choose("rival", "ref-baseline")
    p_value = pairs.set_index(["model", "against"])["p_value"]["b-high", "ref-baseline"]
    assert p_value > 0.001 and f"p = {p_value:.3f}" in browser.find("#duel").text


def test_an_optional_horizon_unranks_nobody_and_a_stranger_has_no_skill(browser, tmp_path):
    models = {name: off_by(n, horizons=[1]) for n, name in enumerate(("ref-baseline", "a-x"), 2)}
    models |= {"b-more": off_by(5), "c-apart": off_by(1, horizons=[3])}
    hub = store(tmp_path, models, horizons=[1, 2, 3])
    browser.open(harness.report(out=tmp_path).attrs["path"])
    scores = harness.score(hub).set_index("model")
    for location in ("01", ""):
        browser.choose("location", location)
        shown = {row["Model"]: row for row in browser.table()}
        assert [shown[name]["#"] for name in models] == ["1", "2", "3", ""]
        assert shown["c-apart"]["Relative WIS"] == ""
        assert [shown[model]["Made"] for model in scores.index] == [
            f"{share:.0%}" for share in scores["participation"]
        ]


def test_strata_reach_the_page_the_site_and_a_comparison(browser, tmp_path):
    def by_age(rows):
        return pd.concat(rows(age).assign(age_group=age) for age in ("0-17", "65+"))

    models = {
        "ref-baseline": by_age(lambda age: off_by(4)),
        "a-x": by_age(lambda age: off_by(8 if age == "65+" else 1)),
    }
    strata = {"age_group": ["0-17", "65+"]}
    store(tmp_path, models, observed=by_age(lambda age: series()), strata=strata)
    harness.leaderboard(out=tmp_path)
    page = (tmp_path / "leaderboards" / "flu.md").read_text()
    assert "| Model | 0-17 | 65+ |" in page and "| a-x | 0.250 | 2.000 |" in page
    worst = harness.compare("a-x", "ref-baseline", out=tmp_path).query("by == 'age_group'")
    assert worst[["group", "difference"]].to_numpy().tolist() == [["65+", 4], ["0-17", -3]]
    browser.open(harness.report(out=tmp_path).attrs["path"])
    browser.choose("stratum", "age_group=0-17")
    assert [row["Relative WIS"] for row in browser.table()] == ["0.250", "1.000"]
    observed = next(trace for trace in browser.traces("fan") if trace["name"] == "Truth")
    assert observed["x"][0] == DAYS[0] and observed["y"][0] is not None


def test_a_model_that_leaks_has_no_rank_on_the_site(browser, tmp_path):
    entrants = {"ref-baseline": Entrant(), "a-peek": Entrant(leaks=True)}
    store(tmp_path, {"ref-baseline": off_by(4), "a-peek": off_by(1)}, entrants=entrants)
    browser.open(harness.report(out=tmp_path).attrs["path"])
    assert [(row["#"], row["Model"]) for row in browser.table()] == [
        ("1", "ref-baseline"),
        ("", "a-peek"),
    ]


def test_the_slider_and_the_map_respond(browser, out):
    browser.open(out / "site" / "index.html", f"cutoff={CUTOFFS[2]}", height=2000)
    browser.find("#cutoff").send_keys(Keys.RIGHT)
    browser.settle()
    assert browser.find("#cutoff-date").text == CUTOFFS[3]
    alaska = browser.find("#map .point:nth-child(2)")
    ActionChains(browser.driver).move_to_element(alaska).pause(0.3).click().perform()
    browser.settle()
    assert browser.run("return [$('location').value, $('place').value]") == ["02", "02"]


@pytest.mark.parametrize("kept", [["target_end_date"], ["location"], ["reference_date"], []])
def test_a_table_that_lacks_task_ids(browser, tmp_path, kept):
    units = off_by(3, point=True, horizons=[1]).drop_duplicates(kept or "target")
    table = units[[*kept, "output_type", "value"]].assign(observed=units["value"] - 3, model="m")
    browser.open(harness.report(table, out=tmp_path).attrs["path"])
    assert [row["MAE"] for row in browser.table()] == ["3.000"]


def test_hostile_text_stays_text_and_nothing_overflows_a_phone(browser, out):
    browser.open(out / "site" / "index.html", "location=01&model=<img>", width=380, scheme="dark")
    for panel in ("#filters", "#fan-section", "#cards-section", "#notes-section"):
        browser.click(f"{panel} > summary")
    assert browser.find("#fan .main-svg").is_displayed()
    assert browser.find(".card.current").text.count(HOSTILE) == 2
    assert browser.find("#description").text == f"{HOSTILE}."
    assert browser.run("return window.hacked ?? document.querySelector('img, main a')") is None
    assert browser.run("return document.documentElement.scrollWidth") <= 380


def test_a_bare_table_with_extra_ids_and_hostile_names(browser, tmp_path):
    name = '<a href="x">m</a>'
    parts = [
        off_by(error * size, spread=8).assign(model=model, age_group=age)
        for model, error in ((name, 1), ("other", 2))
        for age, size in (("young", 3), ("old", 9))
    ]
    observed = pd.concat(series().assign(age_group=age) for age in ("young", "old"))
    page = harness.report(pd.concat(parts), truth=observed, out=tmp_path).attrs["path"]
    browser.open(page, "location=02/old")
    assert [(row["Model"], row["MAE"]) for row in browser.table()] == [
        (name, "9.00"),
        ("other", "18.00"),
    ]
    assert browser.run("return document.querySelector('main a')") is None
    assert name in browser.find("#pairs").text


def test_forecasts_without_truth_yet_are_drawn_on_the_natural_scale(browser, tmp_path):
    known = series().query("target_end_date <= @CUTOFFS[-1]")
    hub = store(tmp_path, {"ref-baseline": off_by(5, spread=8)}, observed=known)
    page = harness.report(hub, out=tmp_path, scale="log").attrs["path"]
    browser.open(page, f"place=01&cutoff={CUTOFFS[-2]}")
    forecast = [trace for trace in browser.traces("fan") if trace["name"] == "Forecast"][-1]
    assert forecast["y"][:2] == list(truth(DAYS[14:16], ["01"] * 2) + 5)


def test_a_visitor_sees_the_open_rounds_ensemble_and_then_the_winner(browser, tmp_path):
    models = {f"team-{number}": off_by(number) for number in range(1, 25)}
    models |= {"ref-baseline": off_by(30), "ref-ensemble": off_by(50, spread=40)}
    known = series().query("target_end_date <= @CUTOFFS[-1]")
    page = harness.report(write_hub(tmp_path / "hub", models, known), out=tmp_path).attrs["path"]
    browser.open(page, "model=team-24", width=390, height=844)
    last, first, second = truth(DAYS[14:17], ["US"] * 3)
    assert browser.find("#open-title").text == "Forecast for US"
    assert browser.find("#open-summary").text == (
        f"The ensemble, ref-ensemble, in the round of {CUTOFFS[-1]}. "
        f"The last observation is {last:,.0f}, for {CUTOFFS[-1]}."
    )
    assert browser.table("open-table")[0] == {
        "Date": DAYS[15],
        "Forecast": f"{first + 50:,.0f}",
        "50% interval": f"{first + 40:,.0f} to {first + 60:,.0f}",
        "90% interval": f"{first + 32:,.0f} to {first + 68:,.0f}",
    }
    traces = {trace["name"]: trace["y"] for trace in browser.traces("open-chart")}
    assert traces["Forecast"][:2] == [first + 50, second + 50]
    assert traces["Observed"] == list(truth(DAYS[:15], ["US"] * 15))
    shown = browser.driver.find_elements("css selector", "#scores tbody tr:not([hidden]) button")
    assert [row.text for row in shown] == [*list(models)[:5], "team-24", "ref-baseline"]
    assert browser.run("return document.documentElement.scrollHeight") < 3 * 844
    browser.click("#all-rows")
    assert browser.run("return document.querySelector('#scores tr[hidden]')") is None
    browser.choose("open-model", "team-2")
    browser.choose("open-place", "01")
    browser.choose("round", CUTOFFS[-2])
    values = [float(row["Forecast"]) for row in browser.table("open-table")]
    assert values == list(truth(DAYS[14:16], ["01"] * 2) + 2)


def test_every_table_downloads_and_names_stay_text(browser, tmp_path):
    name = '=1+1,"é"'
    rows = pd.concat(
        [off_by(-1.5, spread=8).assign(model=name), off_by(3, spread=8).assign(model="b")]
    )
    known = series().query("target_end_date <= @CUTOFFS[-1]")
    browser.open(harness.report(rows, truth=known, out=tmp_path).attrs["path"])
    scores = harness.score(rows, truth=known)

    def download(table):
        return browser.download(f"#{table}-download", tmp_path / table)

    ranking = download("scores")
    assert [row["model"] for row in ranking] == [f"'{name}", "b"]
    for column in ("relative_wis", "wis", "bias", "n"):
        assert [float(row[column]) for row in ranking] == pytest.approx(list(scores[column]))
    forecasts = download("open")
    assert len(forecasts) == 6 and {row["model"] for row in forecasts} == {f"'{name}"}
    centre = truth([DAYS[15]], ["01"])[0] - 1.5
    first = [forecasts[0][column] for column in ("location", "date", "forecast", "upper_50")]
    assert first == ["01", DAYS[15], str(centre), str(centre + 2)]
    ratio = scores["wis"][0] / scores["wis"][1]
    assert float(download("pairs")[0]["ratio"]) == pytest.approx(ratio)
    for table, steps in (("by-horizon", 2), ("by-cutoff", len(CUTOFFS) - 1)):
        skills = [float(row["relative_wis"]) for row in download(table)]
        assert skills == pytest.approx(list(scores["relative_wis"].repeat(steps)))
    assert [row["mean_residual"] for row in download("map")] == ["-1.5"] * 3


@pytest.mark.parametrize("has_history", [True, False])
def test_forecasts_are_shown_when_nothing_can_be_scored(browser, tmp_path, has_history):
    rows = off_by(5, spread=8, cutoffs=CUTOFFS[-1:]).assign(model="m")
    known = series().query("target_end_date <= @CUTOFFS[-1]") if has_history else None
    browser.open(harness.report(rows, truth=known, out=tmp_path).attrs["path"])
    assert browser.find("#headline").text == "Nothing can be scored yet."
    assert not browser.find("#leaderboard").is_displayed()
    traces = {trace["name"]: trace["y"] for trace in browser.traces("open-chart")}
    assert traces["Forecast"][:2] == list(truth(DAYS[15:17], ["US"] * 2) + 5)
    assert traces["Observed"] == (list(truth(DAYS[:15], ["US"] * 15)) if has_history else [])


def test_a_hub_without_forecasts_draws_its_observations(browser, tmp_path):
    browser.open(harness.report(out=write_hub(tmp_path, {})).attrs["path"])
    assert browser.find("#open-title").text == "Observations for US"
    [trace] = browser.traces("open-chart")
    assert trace["y"] == list(truth(DAYS[-26:], ["US"] * 26))
    assert not browser.find("#open-download").is_displayed()


def test_a_suites_result_heads_the_site(browser, tmp_path):
    store(tmp_path, {"ref-baseline": off_by(2)})
    result = {"summary": HOSTILE, "columns": {"#": ["1", "2"], "Model": ["a-x", "ref-baseline"]}}
    (tmp_path / "leaderboards").mkdir()
    (tmp_path / "leaderboards" / "mine.md").write_text(suite_stamp(result))
    browser.open(harness.report(out=tmp_path).attrs["path"])
    assert browser.find("#suites p").text == HOSTILE
    rows = browser.download("#suites button", tmp_path / "saved")
    assert rows == [{"#": "1", "Model": "a-x"}, {"#": "2", "Model": "ref-baseline"}]


@pytest.mark.parametrize("name", ["example-all-types", "legacy"])
def test_every_view_of_a_real_hub_opens(browser, real_hub, tmp_path, name):
    table = harness.report(real_hub(name), out=tmp_path)
    browser.open(table.attrs["path"])
    for number, (title, rows) in enumerate(table.groupby("leaderboard", sort=False)):
        if number:
            browser.choose("view", title)
        assert [row["Model"] for row in browser.table()] == list(rows["model"])
