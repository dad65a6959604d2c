"""--location-map pairs the forecasts' names for places with the truth's."""

import pandas as pd
import pytest
from hub_builder import model_task, write_table
from truth_support import FLU, PLAIN, ROWS, WRONG, hub_with, slow_wis

from harness import HarnessError, score
from harness._hub.config.hub import load_hub
from harness._hub.truth.hub_series import hub_observations
from harness._tables.options import TableOptions

NAMES = {"01": "Ashby", "02": "Elm, North"}
NAMED = PLAIN.replace({"location": NAMES})


@pytest.fixture
def places(tmp_path):
    return write_table(tmp_path / "places.csv", pd.DataFrame(NAMES.items(), columns=["a", "b"]))


@pytest.mark.parametrize(
    "truth",
    [
        NAMED,
        NAMED.rename(columns={"value": "oracle_value"}),
        NAMED.pivot(index="date", columns="location", values="value").reset_index(),
        pd.concat([NAMED, WRONG.query("location == '01'")]),
    ],
    ids=["series", "oracle", "wide", "another place has the name"],
)
def test_a_hub_and_its_replay_take_the_map(tmp_path, places, truth):
    hub = hub_with(tmp_path / "hub", {"target-data/flu.csv": truth}, tasks=[model_task(FLU)])
    table = score(hub, location_map=places)
    assert (table["n"].item(), table["wis"].item()) == (24, slow_wis())
    found = hub_observations(load_hub(hub), FLU, options=TableOptions(location_map=places))
    assert list(found.series.index) == ["01", "02", "US"]
    values = found.signals[FLU].values[found.series.index]
    assert values.to_numpy().ravel().tolist() == PLAIN["value"].tolist()


def test_strata_and_releases_keep_their_places(places):
    truth = pd.concat(
        [NAMED.assign(as_of="2024-04-01"), NAMED.assign(as_of="2024-05-01", value=99)]
    )
    table = score(
        ROWS.assign(age="old"),
        truth=truth.assign(age="old"),
        location_map=places,
        as_of="2024-04-02",
    )
    assert (table["n"].item(), table["wis"].item()) == (24, slow_wis())


def test_a_truth_without_dates_takes_the_map(places):
    rows = pd.DataFrame({"location": ["01", "02"], "output_type": "median", "value": 5})
    truth = pd.DataFrame({"location": NAMES.values(), "oracle_value": [6, 8]})
    assert score(rows, truth=truth, location_map=places)["mae"].item() == 2


def test_a_map_may_lack_its_header_its_zeros_and_give_a_place_two_names(tmp_path):
    path = tmp_path / "places.csv"
    path.write_text('1,Ashby\n2,"Elm, North"\nElm,"Elm, North"\n')
    rows = pd.concat([ROWS.assign(model="a"), ROWS.assign(model="b").replace("02", "Elm")])
    table = score(rows, truth=NAMED, location_map=path)
    assert table[["n", "wis"]].to_numpy().tolist() == [[24, slow_wis()]] * 2
    assert table["relative_wis"].tolist() == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\nAshby,01\n", "Swap its columns"),
        ("a,b\n01,Oak\n", "names no place of"),
        ("a,b,c\n01,Ashby,x\n", "has the columns a, b, c"),
        ("a,b\n01,Ashby\n01,Oak\n", "row 3: '01' is both 'Ashby' and 'Oak'"),
    ],
)
def test_a_wrong_map_is_refused(tmp_path, text, message):
    (tmp_path / "places.csv").write_text(text)
    with pytest.raises(HarnessError, match=message):
        score(ROWS, truth=NAMED, location_map=tmp_path / "places.csv")


def test_a_map_is_refused_where_the_forecasts_bring_their_observations(places):
    with pytest.raises(HarnessError, match="--location-map cannot apply"):
        score(ROWS.assign(observed=20), location_map=places)


def test_the_map_is_suggested_when_places_differ():
    with pytest.raises(HarnessError, match="--location-map"):
        score(ROWS.query("location != 'US'"), truth=NAMED)
    assert "--location-map" in " ".join(score(ROWS, truth=NAMED).attrs["notes"])
