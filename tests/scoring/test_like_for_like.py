"""The columns of a table compare models on the same forecasts."""

import re

import pandas as pd
import pytest
from report_hubs import CUTOFFS, off_by, series, store, write_hub

import harness
from harness._api.leaderboard import write_leaderboard


def scored(models, /, **options):
    rows = pd.concat(frame.assign(model=name) for name, frame in models.items())
    return harness.score(rows, truth=series(), **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "asked", [{"locations": ["US"]}, {"horizons": [2]}, {"cutoffs": CUTOFFS[:4]}], ids=str
)
def test_a_replay_is_scored_on_what_the_teams_forecast(tmp_path, asked):
    teams = {"oak-near": off_by(3, **asked), "hub-baseline": off_by(9, **asked)}
    hub = write_hub(tmp_path / "hub", teams)

    def good_only_where_alone(units):
        is_asked = units.merge(
            teams["oak-near"][list(units)].drop_duplicates(), "left", indicator=True
        )
        return (is_asked["_merge"] == "both") * 20 + 1

    ours = {name: off_by(good_only_where_alone) for name in ("a-one", "a-two", "a-three")}
    stored = store(tmp_path, ours, replayed_hub=hub, baseline="hub-baseline")
    table = write_leaderboard(stored, tmp_path, None).set_index("model")
    columns = ["rank", "wis", "best_share", "participation"]
    assert table.loc["oak-near", columns].tolist() == pytest.approx([1, 3, 1, 1])
    assert table.loc["a-one", columns].tolist() == pytest.approx([3, 21, 0, 1])
    assert table["n"].nunique() == 1
    page = (tmp_path / "leaderboards" / "flu.md").read_text(encoding="utf-8")
    assert "left out: no team of the hub forecast it" in page


def test_a_place_without_a_rival_is_not_won():
    table = scored({"everywhere": off_by(9), "national": off_by(3, locations=["US"])})
    assert table.set_index("model")["best_share"].to_dict() == {"national": 1, "everywhere": 0}
    assert scored({"alone": off_by(9)})["best_share"].tolist() == [1]


@pytest.mark.parametrize(
    ("ours", "theirs", "flag", "keyword"),
    [
        ({"horizons": [-2, -1, 0]}, {"horizons": [1, 2]}, "--horizons=-2,-1,0", "horizons"),
        ({"locations": ["US"]}, {"locations": ["01", "02"]}, "--model now-elm,now-oak", "models"),
    ],
)
def test_models_that_meet_only_each_other_can_be_ranked_apart(ours, theirs, flag, keyword):
    models = {"now-oak": off_by(2, **ours), "now-elm": off_by(8, **ours)}
    models |= {f"fut-{error}": off_by(error, **theirs) for error in (3, 4, 5)}
    table = scored(models)
    assert table["participation"].tolist() == [1, 1, 1, 0, 0]
    assert f"To rank now-elm, now-oak in a table apart, add {flag}." in table.attrs["notes"][-1]
    apart = scored(models, **{keyword: re.split("[ =]", flag)[1]})
    assert apart["model"].tolist() == ["now-oak", "now-elm"]
    assert apart["relative_wis"].tolist() == pytest.approx([0.5, 2])
    assert apart["participation"].tolist() == [1, 1]
