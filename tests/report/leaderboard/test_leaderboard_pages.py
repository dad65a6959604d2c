import re
import shlex
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from report_hubs import CUTOFFS, DAYS, HOSTILE, noisy, off_by, series, store, write_hub

import harness
from harness._api.leaderboard import write_leaderboard
from harness._hub.manifest import Entrant, Problem
from harness._report.leaderboard.absences import absences
from harness._report.slices import horizon_bins


@pytest.fixture
def publish(tmp_path):
    """Store forecasts and write their page. Returns the scores and the Markdown."""

    def run(models, runs=None, **fields):
        table = write_leaderboard(store(tmp_path, models, **fields), tmp_path, runs)
        return table, (tmp_path / "leaderboards" / "flu.md").read_text(encoding="utf-8")

    return run


def rows_after(page, text):
    """The first table after `text`, as lists of cells by their first cell."""
    lines = re.search(r"(^\|.*\n)+", page[page.index(text) :], re.MULTILINE)[0].splitlines()
    cells = [[cell.strip() for cell in line.strip("|").split("|")] for line in lines]
    return {row[0]: row[1:] for row in cells}


def weekly(values):
    return lambda units: units["reference_date"].map(dict(zip(CUTOFFS, values, strict=True)))


def test_a_page_opens_with_the_leader_and_the_gap(publish):
    _, page = publish({"ref-baseline": off_by(10), "a-good": off_by(4), "b-fair": off_by(5)})
    assert page.splitlines()[2] == (
        "**a-good leads clearly.** Its relative WIS is 20.0% lower than that of b-fair (paired 95% "
        "interval: 20.0% lower to 20.0% lower), so the gap exceeds the uncertainty. Its score is "
        "60.0% lower than that of the baseline, ref-baseline."
    )


def test_the_gap_is_paired_so_overlapping_intervals_can_still_be_a_clear_lead(publish):
    swings = np.repeat([1.0, 9, 2, 8], 3)
    models = {"a-good": off_by(weekly(0.9 * swings)), "b-fair": off_by(weekly(swings))}
    table, page = publish({"ref-baseline": off_by(10), **models})
    assert table["relative_wis_high"][0] > table["relative_wis_low"][1]
    assert "**a-good leads clearly.**" in page


def test_a_lead_from_one_good_spell_is_not_called_clear(publish):
    _, page = publish({"ref-baseline": off_by(10), "a-good": off_by(weekly([1] * 3 + [12] * 9))})
    assert "**a-good leads, but not clearly.** Its relative WIS is 7.5% lower" in page


def test_equal_models_share_the_lead(publish):
    table, page = publish({"ref-baseline": off_by(9), "a-x": off_by(3), "b-x": off_by(-3)})
    assert list(table["rank"]) == [1, 1, 3]
    assert "**a-x, b-x share the lead.**" in page


def test_the_csv_holds_every_score_of_the_scorer(publish, tmp_path):
    models = {"ref-baseline": off_by(noisy(1), spread=30), "a-x": off_by(noisy(2), point=True)}
    publish(models)
    found = pd.read_csv(tmp_path / "leaderboards" / "flu.csv")
    wanted = harness.score(tmp_path / "forecasts" / "flu").drop(columns=["target", "output_type"])
    pd.testing.assert_frame_equal(found[wanted.columns], wanted, check_dtype=False, rtol=1e-11)


def test_sparse_models_stand_apart_and_special_ones_are_marked(publish):
    models = {
        "ref-baseline": off_by(10),
        "a-sparse": off_by(1, cutoffs=CUTOFFS[:8]),
        "b-enough": off_by(5, cutoffs=CUTOFFS[:9]),
        "c-point": off_by(6, point=True),
        "d-files": off_by(7),
    }
    entrants = {name: Entrant(made_elsewhere=name == "d-files") for name in models}
    table, page = publish(models, entrants=entrants)
    ranked = [row[0] for row in rows_after(page, "## Ranking").values()][2:]
    assert ranked == ["b-enough", "c-point (point)", "d-files (elsewhere)", "ref-baseline"]
    assert rows_after(page, "Not ranked")["a-sparse"][-1] == "67%"
    assert table["model"].iloc[-1] == "a-sparse" and pd.isna(table["rank"].iloc[-1])


def test_the_ranking_shows_relative_mae(publish):
    _, page = publish({"ref-baseline": off_by(10, spread=900), "a-x": off_by(20)})
    rows = rows_after(page, "## Ranking")
    assert dict(zip(rows["#"], rows["1"], strict=True))["Relative MAE"] == "2.000"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("period", "is_seen"),
    [
        (("2023-01-01", CUTOFFS[0]), False),
        (("2023-01-01", CUTOFFS[1]), True),
        ((DAYS[16], "2025-01-01"), True),
        ((DAYS[17], "2025-01-01"), False),
    ],
)
def test_a_model_designed_on_the_days_that_it_forecasts_is_marked(publish, period, is_seen):
    entrants = {"ref-baseline": Entrant(), "a-x": Entrant(design_periods=[period])}
    table, page = publish({"ref-baseline": off_by(2), "a-x": off_by(1)}, entrants=entrants)
    assert list(table["seen_in_design"]) == [is_seen, False]
    assert ("a-x (seen)" in page) == ("designers of a-x" in page.splitlines()[2]) == is_seen


def test_a_model_that_leaks_is_shown_apart_and_takes_no_place(publish):
    models = {"ref-baseline": off_by(10), "a-x": off_by(5), "b-peek": off_by(1)}
    entrants = {name: Entrant(leaks=name == "b-peek") for name in models}
    table, page = publish(models, entrants=entrants)
    assert list(table["model"]) == ["a-x", "ref-baseline", "b-peek"]
    assert table.loc[0, ["rank", "mean_rank", "best_share"]].tolist() == [1, 1, 1]
    assert table.loc[2, ["rank", "mean_rank", "best_share"]].isna().all()
    assert "**a-x leads" in page and rows_after(page, "### Mean rank")["a-x"][0] == "1.0"
    assert rows_after(page, "see the future:")["b-peek (leaks)"][0] == "0.100"


def test_absurd_forecasts_are_flagged_and_bad_ones_are_not(publish):
    def once(units):
        where = units[["location", "reference_date", "horizon"]] == ["02", CUTOFFS[3], 1]
        return np.where(where.all(axis=1), 1e6, 0)

    models = {"ref-baseline": off_by(10), "a-wild": off_by(once), "b-poor": off_by(9000)}
    table, page = publish(models)
    assert list(table["model"][table["absurd"]]) == ["a-wild"] and "a-wild (absurd)" in page
    assert "a-wild: 1 absurd forecast made up 100% of its score. The worst (location 02," in page
    assert "gave 1,000,307 where 307 was observed" in page


@pytest.mark.slow
def test_the_screen_is_one_and_shows_the_users_model_among_fifty_teams(tmp_path):
    where = {"cutoffs": CUTOFFS[:3], "horizons": [1]}
    teams = {f"team{n}-a_model_with_a_long_name": off_by(n, **where) for n in range(1, 51)}
    real = write_hub(tmp_path / "hub", teams | {"hub-baseline": off_by(45.5, **where)})
    failures = [Problem(model=f"me-{n}", status="failed", reason=f"{n} " * 200) for n in range(9)]
    replay = {"replayed_hub": real, "baseline": "hub-baseline", "problems": failures}
    hub = store(tmp_path, {"me-x": off_by(30.5, **where)}, **replay, **where)
    lines = write_leaderboard(hub, tmp_path, None).attrs["text"].splitlines()
    assert len(lines) <= 24 and max(map(len, lines[:-3])) <= 100
    shown = {line.split()[0]: line.split()[1] for line in lines if re.match(r" ?\d+  ", line)}
    assert (shown["1"][:5], shown["31"], shown["47"]) == ("team1", "me-x", "hub-baseline")
    assert any(line.startswith("me-0: failed") for line in lines)
    assert "harness compare me-x team1-a_model_with_a_long_name --task flu" in lines[-2]


def test_the_headline_names_a_location_that_has_no_truth(publish):
    table, page = publish({"ref-baseline": off_by(1)}, observed=series(["01", "US"]))
    for headline in (page.splitlines()[2], " ".join(table.attrs["text"].splitlines()[:4])):
        assert "Nothing is scored for location 02" in headline


def test_the_screen_says_why_an_entrant_has_no_score(publish):
    table, _ = publish({"ref-baseline": off_by(1), "me-x": off_by(1, spread=-9)})
    assert "me-x has no score: quantiles cross." in table.attrs["text"]


def test_the_backtests_own_notes_stand_by_the_verdict(publish):
    table, page = publish({"ref-baseline": off_by(1)}, notes=["One release came late."])
    assert page.index("One release came late.") < page.index("## Ranking")
    assert "One release came late." in table.attrs["text"]


def test_deciles_show_the_coverage_that_they_have(publish):
    misses = weekly([0] * 6 + [35] * 3 + [45] * 3)
    _, page = publish({"ref-baseline": off_by(misses, spread=100, levels=np.arange(1, 10) / 10)})
    rows = rows_after(page, "## Ranking")
    assert rows["#"][-3:-1] == ["60% coverage", "80% coverage"]
    assert rows["1"][-3:-1] == ["50%", "75%"]


def test_many_horizons_are_binned(publish):
    horizons = range(1, 29)
    where = {"horizons": horizons, "cutoffs": CUTOFFS[:2]}
    models = {
        "ref-baseline": off_by(10, **where),
        "a-x": off_by(lambda rows: rows["horizon"], **where),
    }
    _, page = publish(models, **where)
    rows = rows_after(page, "## Relative WIS by horizon")
    assert rows["Model"] == ["h 1-7", "h 8-14", "h 15-21", "h 22-28"]
    assert rows["a-x"] == ["0.400", "1.100", "1.800", "2.500"]
    assert rows_after(page, "Mean WIS")["a-x"] == ["4.00", "11.00", "18.00", "25.00"]


@pytest.mark.parametrize("count", range(1, 60))
def test_bins_hold_each_horizon_once(count):
    bins = horizon_bins(range(count))
    assert len(bins) <= 6
    assert [horizon for run in bins.values() for horizon in run] == list(range(count))


def test_breakdowns(publish, tmp_path):
    names = tmp_path / "forecasts" / "flu" / "auxiliary-data" / "locations.csv"
    names.parent.mkdir(parents=True)
    names.write_text("location,location_name\n1,Alabama\nUS,US\n")
    models = {
        "ref-baseline": off_by(lambda rows: np.where(rows["horizon"] == 1, 1, 100)),
        "a-x": off_by(lambda rows: rows["location"].map({"01": 6, "02": 3, "US": 12})),
        "b-x": off_by(21),
    }
    entrants = {name: Entrant(categories=["X"] * name.endswith("x")) for name in models}
    _, page = publish(models, entrants=entrants)
    assert rows_after(page, "### Mean rank")["a-x"] == ["2.0", "1.0", "1.5", "50%"]
    assert list(rows_after(page, "largest absolute"))[2:] == ["US", "Alabama (01)", "02"]
    assert list(rows_after(page, "largest percentage"))[2:] == ["Alabama (01)", "02", "US"]
    # The mean of a-x's 7, by location first, and b-x's 21. Pooled, a-x would have 7.94.
    assert rows_after(page, "### By category")["X"] == ["2", "14.00", "14.00"]


def test_no_forecasts_at_all(publish, tmp_path):
    publish({"ref-baseline": off_by(1), "a-x": off_by(2)})
    problem = Problem(model="ref-baseline", status="failed", reason="Boom", cutoffs=CUTOFFS)
    table, page = publish({}, problems=[problem])
    assert table.empty and "wis" in table
    assert "**Nothing could be scored.**" in page
    assert "- ref-baseline: failed at every cutoff. Boom." in page
    assert not (tmp_path / "leaderboards" / "plots" / "flu").exists()


def test_forecasts_whose_truth_has_not_come(publish, tmp_path):
    table, page = publish({"ref-baseline": off_by(1)}, observed=series().head(3))
    assert table.empty and "72 forecasts left out" in page and str(tmp_path) not in page


def test_no_namesake_stands_in_for_a_failed_baseline(publish):
    table, page = publish({"a-baseline": off_by(2), "b-x": off_by(8)})
    assert list(table["relative_wis"]) == pytest.approx([0.5, 2])
    assert "The baseline ref-baseline made no forecasts" in page and "by its name" not in page


def test_one_cutoff_and_one_location(publish):
    where = {"cutoffs": CUTOFFS[:1], "locations": ["US"], "horizons": [1]}
    _, page = publish({"ref-baseline": off_by(4, **where), "a-x": off_by(1, **where)}, **where)
    assert "75.0% lower than that of ref-baseline. With fewer than 3 cutoffs" in page
    assert "The 95% interval is" not in page
    assert "Hardest" not in page and "Over time" not in page


@pytest.mark.slow
@pytest.mark.parametrize("errors", [(0, 0), (0, 5), (5, 0), (1, 1e150)])
def test_perfect_and_exploding_models(publish, tmp_path, errors):
    table, page = publish({"ref-baseline": off_by(errors[0]), "a-x": off_by(errors[1])})
    assert table["wis"][0] == min(errors)
    assert max(map(len, table.attrs["text"].splitlines()[:-3])) <= 100
    for text in (page, *(path.read_text() for path in tmp_path.rglob("*.svg"))):
        assert not re.search(r"\bnan\b|inf%", text)


def test_problems_are_condensed(publish):
    problems = [
        *(
            Problem(model="a-x", status="failed", reason=f"At {day}", cutoffs=[day])
            for day in CUTOFFS
        ),
        *(Problem(model=name, status="skipped", reason="No ages.") for name in ("b-x", "c-x")),
        Problem(model="d-x", status="locations", reason="Short", locations=["01"], count=12),
    ]
    _, page = publish({"ref-baseline": off_by(1)}, problems=problems)
    assert "**Runs failed:** a-x." in page
    assert page.count("- a-x: failed") == 4 and "at 9 of 12 cutoffs" in page
    assert "- b-x, c-x: skipped. No ages." in page
    assert "- d-x: left out 1 location (01), 12 times in all. Short." in page
    assert absences(problems[:2], len(CUTOFFS), brief=True) == [
        f"a-x: failed at 2 of 12 cutoffs, for 2 reasons. The commonest: At {CUTOFFS[0]}."
    ]


def test_hostile_text_stays_text(publish, tmp_path):
    name, text = "=1+1 [x](y) *b*&", f"# {HOSTILE} --> \x1b[2J\n```"
    table, page = publish(
        {"ref-baseline": off_by(2), name: off_by(1)},
        description=text,
        data_credit=[text],
        command=["harness", "backtest", "--target", text],
        entrants={"ref-baseline": Entrant(), name: Entrant(categories=[text])},
        problems=[Problem(model=text, status="failed", reason=text)],
    )
    folder, parser = tmp_path / "leaderboards", MarkdownIt("commonmark").enable("table")
    for markdown in (page, (folder / "README.md").read_text()):
        html = parser.render(markdown)
        assert not re.search(r'<script|<img src=x|<em>|href="y"', html)
        assert html.count("<h1>") == 1 and html.count("-->") == 1
        assert "a|b &lt;script&gt;" in html
    assert "\x1b" not in table.attrs["text"] and "[red]x[/red]" in table.attrs["text"]
    assert pd.read_csv(folder / "flu.csv")["model"][0] == f"'{name}"
    assert name in "".join(ElementTree.parse(folder / "plots/flu/skill.svg").getroot().itertext())


def test_only_the_terminal_shows_run_times(publish):
    models = {"ref-baseline": off_by(10), "a_team_with_a_long_name-and_its_model": off_by(12345)}
    words = ["harness", "backtest", *["--submission", "it's a-model"] * 9]
    runs = pd.DataFrame({"model": "ref-baseline", "seconds": [1.5, 2.0]})
    table, page = publish(models, runs, command=words)
    text = table.attrs["text"]
    assert "3.5s" in text and max(map(len, text.splitlines()[:-3])) <= 100
    assert page == publish(models, command=words)[1]
    assert shlex.split(page.split("```")[1].replace("\\\n", ""))[1:] == words


def test_the_caveat_on_revised_data(publish):
    assert "revised data" in publish({"ref-baseline": off_by(1)})[1]
    assert "revised data" not in publish({"ref-baseline": off_by(1)}, data_has_releases=True)[1]


def test_a_replay_ranks_ours_among_the_teams_on_the_same_forecasts(publish, tmp_path):
    def poor_outside(units):
        is_inside = units["reference_date"].isin(CUTOFFS[:6]) & (units["location"] == "01")
        return np.where(is_inside & (units["horizon"] == 1), 2, 500)

    teams = {"hub-baseline": off_by(8), "team-x": off_by(poor_outside)}
    real = write_hub(tmp_path / "private" / "hub", teams)
    (real / "model-output" / "team-x" / "broken.parquet").write_text("no table")
    where = {"cutoffs": CUTOFFS[:6], "horizons": [1], "locations": ["01", "US"]}
    replay = {"replayed_hub": real, "baseline": "hub-baseline", "exclude": ["location=US"]}
    table, page = publish({"ref-x": off_by(4, **where)}, **replay, **where)
    assert list(table["relative_wis"]) == pytest.approx([0.25, 0.5, 1])
    assert list(table["n"]) == [6, 6, 6] and list(table["retrospective"]) == [False, True, False]
    assert "ref-x (retro)" in page and "ref-x, ranks 2 of 3" in page
    assert "broken.parquet" in page and "private" not in page


def test_final_data_is_compared_on_the_forecasts_that_both_runs_made(publish, tmp_path):
    final = {"ref-baseline": off_by(10), "a-x": off_by(3, cutoffs=CUTOFFS[:6])}
    store(tmp_path, final, folder="flu-final-data")
    models = {"ref-baseline": off_by(10), "a-x": off_by(weekly([4] * 6 + [9] * 6))}
    _, page = publish(models, final_data_hub="flu-final-data")
    assert rows_after(page, "flatters")["a-x"] == ["4.000", "3.000", "-25.0%", "-25.0% to -25.0%"]
    assert set(harness.leaderboard(out=tmp_path)["task"]) == {"flu"}


@pytest.mark.slow
@pytest.mark.parametrize("kind", [{"point": True}, {"spread": 40}])
def test_unrevised_data_flatters_nobody_in_a_replay(publish, tmp_path, kind):
    real = write_hub(tmp_path / "hub", {"hub-baseline": off_by(8, levels=(0.25, 0.5, 0.75))})
    models, replay = (
        {"ref-x": off_by(4, **kind)},
        {"replayed_hub": real, "baseline": "hub-baseline"},
    )
    store(tmp_path, models, folder="flu-final-data", **replay)
    _, page = publish(models, final_data_hub="flu-final-data", **replay)
    assert [row[2] for row in rows_after(page, "flatters").values()][2:] == ["0.0%"]


def test_a_study_summary_becomes_a_section(publish, tmp_path):
    (studies := tmp_path / "leaderboards" / "studies").mkdir(parents=True)
    (studies / "flu-attribution.summary.md").write_text("# Attribution\n\nThe *model* matters.\n")
    assert "\n## Attribution\n\nThe *model* matters.\n" in publish({"ref-baseline": off_by(1)})[1]
