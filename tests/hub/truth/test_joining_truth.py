"""Forecasts meet the truth of their own stratum, period and unit, in legacy hubs too."""

from typing import ClassVar

import pandas as pd
import pytest
from hub_builder import (
    CUTOFFS,
    long_rows,
    model_task,
    quantiles,
    units,
    write_hub,
    write_table,
)
from truth_support import (
    FLU,
    PLAIN,
    ROWS,
    SERIES,
    hub_with,
    notes,
    run,
    shifted,
    slow_wis,
    suggestions,
)

from harness import HarnessError, score


class TestNoSilentJoin:
    ages = pd.concat(
        [ROWS.assign(age_group="0-17"), ROWS.assign(age_group="18+", value=ROWS["value"] + 5)]
    )

    def test_strata_meet_their_own_truth(self):
        truth = pd.concat(
            [
                PLAIN.assign(age_group="0-17"),
                PLAIN.assign(age_group="18+", value=PLAIN["value"] + 5),
            ]
        )
        assert score(self.ages, truth=truth, by="age_group")["wis"].tolist() == [slow_wis()] * 2

    def test_only_the_total_meets_a_truth_without_strata(self):
        table = score(pd.concat([self.ages, ROWS.assign(age_group="all")]), truth=PLAIN)
        assert (table["n"].item(), table["wis"].item()) == (24, slow_wis())
        assert "48 forecasts left out: the truth is not split by age_group" in notes(table)

    def test_locations_do_not_share_one_series(self):
        with pytest.raises(HarnessError, match="not split by location"):
            score(ROWS, truth=PLAIN.query("location == '01'").drop(columns="location"))

    @pytest.mark.parametrize(
        ("target", "column", "daily"),
        [
            (FLU, "value", 1 / 7),
            ("wk pct flu", "percent_positive", 1),
            ("wk cum flu", "value", None),
        ],
    )
    def test_days_become_weeks_as_their_unit_asks(self, target, column, daily):
        days = [
            shifted(PLAIN, "date", -n).assign(value=PLAIN["value"] * (daily or n == 0))
            for n in range(7)
        ]
        table = score(
            ROWS.assign(target=target), truth=pd.concat(days).rename(columns={"value": column})
        )
        assert table["wis"].item() == slow_wis()
        assert "days gathered into weeks ending on Saturday" in notes(table)

    def test_a_week_is_no_truth_for_a_day(self, tmp_path):
        with pytest.raises(HarnessError, match="is weekly, but 'cases' is daily"):
            score(write_hub(tmp_path, {"a-a": quantiles(1)}, tasks=[model_task(unit="day")]))

    def test_another_signal_is_named(self):
        table = score(ROWS, truth=PLAIN.rename(columns={"value": "deaths"}))
        assert "is scored against the column 'deaths'" in notes(table)
        assert not score(ROWS, truth=PLAIN.rename(columns={"value": "admissions"})).attrs["notes"]

    @pytest.mark.parametrize("column", ["observation", "oracle_value"])
    def test_an_unfinished_week_is_left_out(self, column):
        truth = SERIES.query("target_end_date <= '2024-02-10'").assign(as_of="2024-02-07")
        table = score(ROWS, truth=truth.rename(columns={"observation": column}))
        assert table["wis"].item() == slow_wis(ROWS.query("target_end_date < '2024-02-10'"))
        assert "3 forecasts left out: the observation was released before" in notes(table)

    def test_a_target_date_must_agree_with_the_horizon(self):
        slip = (ROWS["reference_date"] == CUTOFFS[1]) & (ROWS["horizon"] == 2)
        rows = ROWS.assign(target_end_date=ROWS["target_end_date"].mask(slip, CUTOFFS[2]))
        table = score(rows, truth=PLAIN)
        assert table["wis"].item() == slow_wis(ROWS[~slip])
        assert "3 forecasts left out: the target date disagrees" in notes(table)
        with pytest.raises(HarnessError, match="the target date disagrees"):
            score(ROWS[slip].assign(target_end_date=CUTOFFS[1]), truth=PLAIN)

    def test_an_oracle_serves_every_round_that_asks_for_its_week(self, tmp_path):
        oracle = SERIES.rename(columns={"observation": "oracle_value"})
        oracle = oracle.assign(reference_date=oracle["target_end_date"], horizon=0)
        table = score(hub_with(tmp_path, {"target-data/oracle-output.csv": oracle}))
        assert (table["n"].item(), table["wis"].item()) == (24, slow_wis())

    def test_the_headline_names_what_has_no_truth_at_all(self, tmp_path, capsys):
        run("score", hub_with(tmp_path, {"target-data/flu.csv": PLAIN.query("location != '02'")}))
        assert "Nothing is scored for location 02" in capsys.readouterr().out.split("rank")[0]

    @pytest.mark.parametrize("kind", ["compositional", "continuous"])
    def test_counts_are_no_truth_for_shares(self, tmp_path, kind):
        keys = pd.concat(
            [units(cutoffs=CUTOFFS[:1], horizons=[1], locations=["01"])] * 2, ignore_index=True
        )
        keys["strain"] = ["red", "blue"]
        task = model_task(output_types={"mean": None}, kind=kind, strain=["red", "blue"])
        task["output_type"]["mean"]["value"] = {"maximum": 1}
        rows = long_rows(keys, "mean", [None], [0.5, 0.5])
        hub = write_hub(tmp_path, {"a-a": rows}, keys.assign(observation=[30, 10]), [task])
        if kind == "compositional":
            assert sorted(score(hub, table="forecasts")["observed"]) == [0.25, 0.75]
        else:
            with pytest.raises(HarnessError, match=r"at most 1, but .* reaches 30"):
                score(hub)


class TestLegacyHubs:
    row: ClassVar = {
        "forecast_date": "2020-10-26",
        "target_end_date": "2020-10-31",
        "location": "DE",
        "type": "point",
        "quantile": "NA",
    }
    days = pd.DataFrame(
        {"date": pd.date_range("2020-10-18", "2020-11-04"), "location": "DE", "value": 10}
    )

    def write(self, hub, rows, folder="data-processed"):
        rows = pd.DataFrame([self.row | row for row in rows])
        write_table(hub / folder / "a-a" / "2020-10-26-a-a.csv", rows)

    def test_a_given_file_serves_the_target_that_it_names(self, tmp_path):
        self.write(
            tmp_path,
            [{"target": f"1 wk ahead inc {outcome}", "value": 75} for outcome in ("death", "case")],
        )
        paths = [
            write_table(
                tmp_path / "data-truth" / label / f"truth_{label}-Incident Deaths.csv", self.days
            )
            for label in "AB"
        ]
        assert len(suggestions("score", tmp_path)) == 2
        assert score(tmp_path, truth=paths[0])[["target", "mae"]].to_numpy().tolist() == [
            ["inc death", 5]
        ]

    def test_scenarios_are_not_forecasts(self, tmp_path):
        rows = [{"scenario_id": "forecast", "value": 75}, {"scenario_id": "lockdown", "value": 0}]
        self.write(
            tmp_path,
            [{"target": "1 wk ahead inc flu hosp"} | row for row in rows],
            "data-forecasts",
        )
        write_table(tmp_path / "data-truth" / "truth-Incident Hospitalizations.csv", self.days)
        table = score(tmp_path)
        assert table["mae"].item() == 5
        assert "1 forecast left out: a scenario is no forecast" in notes(table)

    def test_nowcasts_by_age_group(self, tmp_path):
        nowcast = {
            "target": "-2 day ahead inc hosp",
            "forecast_date": "2020-10-28",
            "target_end_date": "2020-10-26",
        }
        self.write(tmp_path, [nowcast | {"age_group": age, "value": 13} for age in ("00+", "80+")])
        truth = pd.concat(
            [self.days.assign(age_group="00+"), self.days.assign(age_group="80+", value=4)]
        )
        write_table(tmp_path / "data-truth" / "sums" / "2021-01-01_hospitalizations.csv", truth)
        table = score(tmp_path, by="age_group", horizons=[-2])
        assert table[["age_group", "mae"]].to_numpy().tolist() == [["00+", 3], ["80+", 9]]
