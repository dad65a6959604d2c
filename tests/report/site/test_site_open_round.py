import base64
import json
import zlib

import hub_builder as build
import numpy as np
import pandas as pd
import pytest
from report_hubs import CUTOFFS, DAYS, off_by, series, store, truth, write_hub

import harness

KNOWN = series().query("target_end_date <= @CUTOFFS[-1]")
MODELS = {"ref-baseline": off_by(4, spread=8), "a-x": off_by(1, spread=8)}


def site_file(out, name):
    """The data of the first view's file, with its arrays unpacked."""

    def unpacked(entry):
        if "packed" not in entry:
            return entry
        planes = np.frombuffer(zlib.decompress(base64.b64decode(entry["packed"])), np.uint8)
        numbers = planes.reshape(entry["size"], -1).T.tobytes()
        return np.frombuffer(numbers, f"<f{entry['size']}").reshape(entry["shape"])

    text = (out / "site" / "harness" / "0" / f"{name}.js").read_text()
    return json.loads(text[text.index(",") + 1 : text.rindex(")")], object_hook=unpacked)


def open_cutoffs(out):
    return [round_["cutoff"] for round_ in site_file(out, "open")["rounds"]]


def weekly_releases(days):
    return pd.concat(series().query("target_end_date <= @day").assign(as_of=day) for day in days)


def test_a_round_is_open_while_it_forecasts_beyond_the_last_observation(tmp_path):
    harness.report(write_hub(tmp_path / "going", MODELS, KNOWN), out=tmp_path)
    assert open_cutoffs(tmp_path) == [CUTOFFS[-1], CUTOFFS[-2]]
    harness.report(write_hub(tmp_path / "over", MODELS), out=tmp_path)
    assert not site_file(tmp_path, "about")["hasOpen"]


def test_as_of_shows_neither_later_rounds_nor_later_observations(tmp_path):
    hub = write_hub(tmp_path / "hub", MODELS, weekly_releases(CUTOFFS))
    harness.report(hub, as_of=CUTOFFS[5], out=tmp_path)
    assert open_cutoffs(tmp_path) == [CUTOFFS[5], CUTOFFS[4]]
    assert site_file(tmp_path, "open")["dates"][-1] == CUTOFFS[5]


def test_the_ensemble_comes_first_though_it_is_new_and_a_point_forecast_is_shown(tmp_path):
    last = {"cutoffs": CUTOFFS[-1:]}
    new = {"hub-mix": off_by(7, spread=8, **last), "b-point": off_by(9, point=True, **last)}
    hub = write_hub(tmp_path / "hub", MODELS | new, KNOWN)
    (hub / "model-metadata").mkdir()
    (hub / "model-metadata" / "hub-mix.yml").write_text("ensemble_of_hub_models: true")
    harness.report(hub, out=tmp_path)
    listing = site_file(tmp_path, "open")
    assert listing["ensemble"] == "hub-mix"
    assert listing["rounds"][0]["models"] == ["hub-mix", "a-x", "ref-baseline", "b-point"]
    points = site_file(tmp_path, "open-0")["values"][0, :, 0, 0]
    assert list(points - truth([DAYS[15]], ["01"])) == [7, 1, 4, 9]


def test_a_replay_shows_the_round_that_its_hub_has_opened_since(tmp_path):
    hub = write_hub(tmp_path / "hub", {}, KNOWN)
    for day, rows in off_by(2, spread=8).groupby("reference_date"):
        build.write_table(hub / "model-output" / "b-team" / f"{day}-b-team.csv", rows)
    early = CUTOFFS[:4]
    store(tmp_path, {"ref-baseline": off_by(4, cutoffs=early)}, cutoffs=early, replayed_hub=hub)
    harness.report(out=tmp_path)
    assert open_cutoffs(tmp_path) == [CUTOFFS[-1], CUTOFFS[-2]]
    assert set(site_file(tmp_path, "board")["cells"]["cutoffs"]) == set(early)


def test_a_backtest_that_cannot_be_scored_yet_is_shown(tmp_path):
    last = CUTOFFS[-1:]
    store(tmp_path, {"ref-baseline": off_by(4, cutoffs=last)}, cutoffs=last, observed=KNOWN)
    assert harness.report(out=tmp_path).empty
    assert open_cutoffs(tmp_path) == last


def test_a_hub_without_forecasts_shows_its_history(tmp_path):
    assert harness.report(out=write_hub(tmp_path, {}, KNOWN)).empty
    assert site_file(tmp_path, "about")["verdict"]["headline"] == "There are no forecasts yet."
    listing = site_file(tmp_path, "open")
    assert listing["series"]["ids"][listing["busiest"]] == "US"
    assert list(listing["truth"][listing["busiest"]]) == list(truth(DAYS[:15], ["US"] * 15))


def test_the_files_of_forecast_are_found_and_a_missing_history_is_pointed_out(tmp_path, caplog):
    day = CUTOFFS[-1]
    path = tmp_path / "model-output" / "a-x" / f"{day}-a-x.csv"
    build.write_table(path, off_by(1, spread=8, cutoffs=[day]))
    harness.report(out=tmp_path)
    assert site_file(tmp_path, "open")["rounds"][0]["models"] == ["a-x"]
    assert "--truth FILE" in caplog.text
    harness.report(out=tmp_path, truth=KNOWN)
    assert site_file(tmp_path, "open")["dates"] == DAYS[:15]


def test_past_forecasts_that_match_no_observation_are_still_an_error(tmp_path):
    rows = off_by(1, locations=["01"]).assign(model="m")
    with pytest.raises(harness.HarnessError, match="No forecast could be scored"):
        harness.report(rows, truth=series(["02", "US"]), out=tmp_path)


def test_a_truth_that_could_be_either_of_two_files_is_still_asked_about(tmp_path):
    hub = write_hub(tmp_path / "hub", MODELS)
    (hub / "target-data" / "time-series.csv").unlink()
    for number, agency in enumerate(("east", "west")):
        build.write_table(hub / "target-data" / f"{agency}.csv", KNOWN.assign(observation=number))
    with pytest.raises(harness.HarnessError, match="Several files could observe"):
        harness.report(hub, out=tmp_path)


@pytest.mark.parametrize(("deadline", "released"), [(-3, -4), (2, 1), (30, -2)])
def test_the_data_as_it_stood_is_that_of_the_deadline(tmp_path, deadline, released):
    cutoff = pd.Timestamp(CUTOFFS[3])
    days = {offset: str((cutoff + pd.Timedelta(days=offset)).date()) for offset in (-4, -2, 1, 20)}
    hub = write_hub(tmp_path / "hub", MODELS, weekly_releases(days.values()))
    path = hub / "hub-config" / "tasks.json"
    config = json.loads(path.read_text())
    window = {"relative_to": "reference_date", "start": -6, "end": deadline}
    config["rounds"][0]["submissions_due"] = window
    path.write_text(json.dumps(config))
    harness.report(hub, out=tmp_path)
    assert site_file(tmp_path, "board")["fan"]["releases"][CUTOFFS[3]][1] == days[released]
