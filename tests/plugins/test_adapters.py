import json
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from plugin_support import reasons, stored, weekly_table

import harness
from harness._execution.outcome import Outcome
from harness._plugins.command import CommandModel
from harness._plugins.output import Shown, checked_output
from support import require

pytestmark = pytest.mark.usefixtures("blank_plots")

CUTOFF = "2024-03-09"
TABLE = weekly_table(locations=("01", "02", "NA"))
ECHO = """
import csv, json, sys
*words, folder, output = sys.argv[1:]
request = json.load(open(folder + "/request.json"))
assert words == ["$HOME; echo"] and request["params"] == {"add": 5}
last = {row["location"]: row for row in csv.DictReader(open(folder + "/history.csv"))}
with open(output, "w") as file:
    print("location,date,sample,value", file=file)
    for place, row in last.items():
        for date in request["dates"]:
            for draw in (-5, 0, 5):
                print(place, date, draw, float(row["value"]) + draw, sep=",", file=file)
"""


def run(name):
    return harness.backtest(data=TABLE, submissions=name, cutoffs=CUTOFF, horizons=[1, 2])


def command(script, keys=""):
    Path("submissions/a").mkdir(parents=True)
    Path("submissions/a/go.py").write_text(script)
    words = json.dumps([sys.executable, "go.py", "$HOME; echo"])
    Path("submissions/a/go.toml").write_text(f"command = {words}\n{keys}")
    return "a-go"


@pytest.mark.slow
def test_a_command_gets_files_and_no_shell(folder):
    run(command(ECHO, "[params]\nadd = 5"))
    rows = stored(folder, "data", "a-go").query("output_type_id == 0.75 and horizon == 2")
    assert list(rows["location"]) == ["01", "02", "NA"]
    assert list(rows["value"]) == list(TABLE.loc[TABLE["date"] == CUTOFF, "cases"] + 2.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("raise SystemExit(3)", "exited with code 3"),
        ("pass", "wrote no forecast"),
        ("import sys; open(sys.argv[-1], 'w').write('location,step,value\\n01,1,x')", "row 2"),
        ("import sys; open(sys.argv[-1], 'w').write('location,step,value\\n01,1,1')", "NaN"),
    ],
)
def test_a_failing_command_says_why(folder, script, message):
    reason = reasons(run(command(script)), "a-go")
    assert message in reason
    assert "harness-" not in reason


def test_an_r_model_matches_the_same_sums_in_python(folder):
    require(shutil.which("Rscript"), "Rscript")
    harness.new("a-mean", kind="r")
    run("a-mean")
    rows = stored(folder, "data", "a-mean").query("location == 'NA' and horizon == 2")
    y = TABLE.loc[(TABLE["location"] == "NA") & (TABLE["date"] <= CUTOFF), "cases"].to_numpy()
    spread = np.quantile(np.r_[np.diff(y), -np.diff(y)], rows["output_type_id"])
    np.testing.assert_allclose(rows["value"], y[-2:].mean() + 2 * spread, rtol=1e-12)


@pytest.fixture
def made_elsewhere(folder):
    """The baseline's own forecasts, and the folder in which a team would hand them in."""
    run("ref-baseline")
    Path("submissions/a/rows").mkdir(parents=True)
    Path("submissions/a/pre.toml").write_text('files = "rows"')
    return stored(folder, "data", "ref-baseline"), Path(f"submissions/a/rows/{CUTOFF}-a-pre.csv")


@pytest.mark.slow
@pytest.mark.parametrize(
    "save",
    [
        lambda rows, path: rows.to_csv(path, index=False),
        lambda rows, path: rows[::-1].to_csv(path, sep=";", decimal=",", encoding="utf-16"),
        lambda rows, path: rows.to_parquet(path.with_name("all.parquet")),
        lambda rows, path: (
            rows.drop(columns=["reference_date", "horizon", "output_type"])
            .rename(columns={"output_type_id": "Quantile"})
            .replace({"location": {"01": "1"}})
            .to_excel(path.with_suffix(".xlsx"), index=False)
        ),
    ],
)
def test_files_score_like_the_model_that_made_them_and_are_marked(made_elsewhere, save):
    save(*made_elsewhere)
    wis = run("a-pre").set_index("model")["wis"]
    assert wis["a-pre"] == pytest.approx(wis["ref-baseline"], rel=1e-12)
    assert "elsewhere" in Path("leaderboards/data.md").read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: rows[1:], "lacks some of the levels"),
        (lambda rows: pd.concat([rows, rows[:1].assign(value=-1)]), "rows 2, 140"),
        (lambda rows: rows.assign(horizon=3 - rows["horizon"]), "not the cutoff plus the horizon"),
        (lambda rows: rows.assign(target="wk inc deaths"), "forecast wk inc deaths"),
    ],
)
def test_faulty_files_are_reported(made_elsewhere, spoil, message):
    rows, path = made_elsewhere
    spoil(rows).to_csv(path, index=False)
    leaderboard = run("a-pre")
    assert message in reasons(leaderboard, "a-pre")
    assert list(leaderboard["model"]) == ["ref-baseline"]


def test_a_command_gets_months_strata_and_related_series(folder):
    dates = pd.date_range("2023-11-30", periods=2, freq="ME", name="date")
    target = pd.DataFrame(1.0, dates, ["01 old", "01 young"])
    history = harness.History(
        target=target,
        period_days=30,
        signals={"rain": target * 2},
        strata=pd.DataFrame({"location": "01", "age": ["old", "young"]}, target.columns),
        related={"ili": pd.DataFrame({"x": [3.0, np.nan]}, dates)},
    )
    script = """
import shutil, sys
shutil.copytree(sys.argv[1], "seen")
with open(sys.argv[2], "w") as file:
    file.write("location,age,date,value\\n1,young,2024-02-29,7\\n1,old,2024-02-01,8")
"""
    model = CommandModel([sys.executable, "-c", script], folder, {}, harness.Needs())
    forecast = model.forecast(history, harness.Request(cutoff=dates[-1], steps=(2,)))
    assert forecast.points.tolist() == [[8], [7]]
    seen = {path.name: path.read_text().splitlines() for path in Path("seen").iterdir()}
    assert seen["related.csv"] == ["source,date,series,value", "ili,2023-11-30,x,3"]
    assert seen["strata.csv"][:2] == ["series,location,age", "01 old,01,old"]
    assert seen["history.csv"][:2] == ["date,location,value,rain", "2023-11-30,01 old,1,2"]
    assert seen["request.csv"][1].startswith("2,2024-02-29,")


def test_requested_paths_are_summed_into_weeks_and_stored():
    target = pd.DataFrame(1.0, pd.date_range("2024-01-01", periods=9), ["a", "b"])
    request = harness.Request(cutoff=target.index[-1], steps=tuple(range(1, 13)), summed=True)
    forecast = harness.Forecast(samples=np.ones((2, 12, 3)) * [1, 2, 3], failed={"b": "no"})
    assert checked_output(forecast, Shown.of(target), request, (5, 12)).samples is None
    output = checked_output(forecast, Shown.of(target), replace(request, paths=3), (5, 12))
    samples = Outcome.decode(Outcome("ok", output=output).encode()).output.samples
    assert samples[0].tolist() == [[7, 12, 17], [7, 14, 21]]
    assert np.isnan(samples[1]).all()
