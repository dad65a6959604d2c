"""`harness score` and what it prints."""

import io
import json

import pandas as pd
import pytest
from hub_builder import points, quantiles, time_series, write_hub, write_table

from harness import HarnessError, score
from harness._cli.main import build_app
from support import run_harness

MODELS = {
    "a_team_with-a_rather_long_name": quantiles(1),
    "b-point": points(2),
    "c-rare": quantiles(3, horizons=[1]),
    "hub-baseline": quantiles(4),
}


@pytest.fixture(scope="module")
def hub(tmp_path_factory):
    return write_hub(tmp_path_factory.mktemp("hub"), MODELS)


@pytest.fixture
def printed(capsys):
    def run(*arguments):
        build_app()(["score", *map(str, arguments)], standalone_mode=False)
        return capsys.readouterr().out

    return run


def test_csv_is_exact_and_alone_on_standard_output(hub):
    done = run_harness("score", hub, "--format", "csv")
    table = pd.read_csv(io.StringIO(done.stdout), engine="pyarrow")
    pd.testing.assert_frame_equal(table, score(hub), check_exact=True)
    assert done.returncode == 0
    assert "The baseline is hub-baseline" in done.stderr


def test_a_wrong_call_exits_with_2(tmp_path):
    done = run_harness("score", tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert "is not a hub" in done.stderr


def test_json(hub, printed):
    options = ["--by", "reference_date", "--exclude", "location=US", "--model", "hub-baseline"]
    document = json.loads(printed(hub, *options, "--format", "json"))
    row = document["rows"][0]
    assert (row["reference_date"], row["n"], row["coverage_95"]) == ("2024-01-06", 4, None)
    assert document["version"] == 1
    assert [(row["reason"], row["n"]) for row in document["left_out"]] == [
        ("excluded by location=US", 8)
    ]


def test_json_stays_valid_with_an_infinite_score(tmp_path, printed):
    path = write_table(tmp_path / "a.csv", pd.DataFrame({"predicted": [0.0], "observed": [1]}))
    (row,) = json.loads(printed(path, "--format", "json"))["rows"]
    assert (row["brier"], row["log_score"]) == (1, "Infinity")


@pytest.mark.parametrize("width", [80, 100])
def test_the_table_fits_the_terminal(hub, printed, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    text = printed(hub)
    assert max(map(len, text.splitlines())) <= width
    assert all(part in text for part in [*MODELS, "b-point (point)", "95% interval"])


@pytest.mark.parametrize("format_", ["table", "markdown"])
def test_rare_models_are_listed_apart(hub, printed, format_):
    ranked, rest = printed(hub, "--format", format_).split("Not ranked")
    assert "c-rare" not in ranked
    assert "c-rare" in rest


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["summary", "forecasts", "pairwise", "calibration"])
def test_every_table_in_every_format(hub, printed, tmp_path, kind):
    options = [hub, "--table", kind, "--by", "horizon"]
    for suffix in ("csv", "json", "md", "txt", "parquet"):
        assert printed(*options, "--out", tmp_path / f"scores.{suffix}") == ""
    expected = score(hub, table=kind, by="horizon")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "scores.parquet"), expected)
    assert len(pd.read_csv(tmp_path / "scores.csv")) == len(expected)
    assert len(json.loads((tmp_path / "scores.json").read_text())["rows"]) == len(expected)
    assert "| a_team_with-a_rather_long_name " in (tmp_path / "scores.md").read_text()
    assert (tmp_path / "scores.txt").read_text() == printed(*options)


def test_an_output_file_must_have_a_known_format(hub, printed, tmp_path):
    with pytest.raises(HarnessError, match=r"Choose from: \.txt"):
        printed(hub, "--out", tmp_path / "scores.doc")


def test_names_stay_text(tmp_path, printed):
    rows = quantiles(1).merge(time_series()).assign(model="=a|<script>[red]\x1b[1m")
    path = write_table(tmp_path / "forecasts.csv", rows)
    assert "=a|<script>[red] [1m" in printed(path)
    assert r"=a\|&lt;script&gt;\[red\]" in printed(path, "--format", "markdown")
    assert "\n'=a|<script>" in printed(path, "--format", "csv")


def test_scores_of_numbers_and_of_categories_share_a_file(tmp_path, printed):
    rows = {"target": ["size", "kind"], "output_type": ["mean", "pmf"], "output_type_id": ["", "a"]}
    path = write_table(tmp_path / "m.csv", pd.DataFrame(rows).assign(value=1, observed=["3", "a"]))
    printed(path, "--table", "forecasts", "--out", tmp_path / "scores.parquet")
    assert pd.read_parquet(tmp_path / "scores.parquet")["observed"].tolist() == ["a", "3.0"]


@pytest.mark.parametrize(
    "name",
    ["truth.csv", "hub/target-data/time-series.csv", "hub/model-output/a-a/2024-01-06-a-a.csv"],
)
def test_the_output_never_replaces_an_input(tmp_path, printed, name):
    hub = write_hub(tmp_path / "hub", {"a-a": quantiles(1)})
    truth = write_table(tmp_path / "truth.csv", time_series())
    before = (tmp_path / name).read_bytes()
    with pytest.raises(HarnessError, match="is an input"):
        printed(hub, "--truth", truth, "--out", tmp_path / name)
    assert (tmp_path / name).read_bytes() == before
    for _ in range(2):
        printed(hub, "--out", hub / "scores.csv")
