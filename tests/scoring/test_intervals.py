"""Intervals and verdicts claim what the rounds support, and no more."""

import numpy as np
import pandas as pd
import pytest
from report_hubs import CUTOFFS, DAYS, off_by, series, store

import harness
from harness._api.leaderboard import write_leaderboard
from harness._scoring import compare

FALLING = np.array([3600, 2400, 800, 360, 120, 80, 60, 50, 40.0])
RATIOS = np.array([0.1, 0.2, 0.3, 0.3, 0.8, 0.8, 0.8, 0.9, 0.9])


def interval(baseline, model, reach):
    shared = compare.overlap(np.array([baseline, model]), np.arange(len(model)))
    return compare.skill_interval(shared, 0, reach)[:, 1]


@pytest.mark.parametrize("reach", [1, 4])
def test_a_model_that_wins_nine_rounds_has_an_interval_within_their_ratios(reach):
    low, high = interval(FALLING, FALLING * RATIOS, reach)
    assert 0.0999 < low < 0.195 < high < 0.9001
    np.testing.assert_allclose(interval(FALLING * RATIOS, FALLING, reach), [1 / high, 1 / low])


@pytest.mark.parametrize("rounds", [5, 6, 7])
def test_skewed_resamples_of_fewer_rounds_are_not_stretched_either(rounds):
    low, high = interval(FALLING[:rounds], (FALLING * RATIOS)[:rounds], 4)
    assert 0.05 < low < high < 0.8001


def test_no_interval_of_enough_rounds_leaves_their_range():
    random = np.random.default_rng(3)
    for rounds in (8, 9, 12, 20):
        for _ in range(10):
            sizes, ratios = random.lognormal(0, 2, rounds), random.uniform(0.1, 0.95, rounds)
            low, high = interval(sizes, sizes * ratios, 4)
            assert ratios.min() - 1e-9 < low < high < ratios.max() + 1e-9


def test_three_rounds_that_agree_may_be_lucky():
    low, high = interval(np.ones(3), np.array([0.6, 0.8, 0.95]), 1)
    assert low < 0.6 and high > 1


def page_of(out, models, **fields):
    write_leaderboard(store(out, models, **fields), out, None)
    return (out / "leaderboards" / "flu.md").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(("rounds", "manner"), [(3, ", but not"), (5, ", but not"), (6, "")])
def test_a_few_cutoffs_never_lead_clearly(tmp_path, rounds, manner):
    cutoffs = CUTOFFS[:rounds]
    models = {"ref-baseline": off_by(10, cutoffs=cutoffs), "a-x": off_by(4, cutoffs=cutoffs)}
    page = page_of(tmp_path, models, cutoffs=cutoffs)
    assert f"**a-x leads{manner} clearly.**" in page
    assert ("cutoffs are too few to rule out luck" in page) == bool(manner)
    text = harness.compare("a-x", "ref-baseline", out=tmp_path).attrs["text"]
    assert text.startswith(f"a-x beats ref-baseline{manner} clearly.")


def with_typo(dates):
    observed = series()
    is_wrong = (observed["location"] == "02") & observed["target_end_date"].isin(dates)
    return observed.assign(observation=observed["observation"].mask(is_wrong, 100_000))


def notes_on(observed, **options):
    rows = pd.concat([off_by(3).assign(model="a"), off_by(5).assign(model="b")])
    notes = harness.score(rows, truth=observed, **options).attrs["notes"]
    return [note for note in notes if note.startswith("One observation")]


def test_an_observation_that_decides_every_score_is_named_with_the_way_round_it():
    rule = f"location=02,target_end_date={DAYS[8]}"
    assert notes_on(with_typo([DAYS[8]])) == [
        f"One observation (100,000, for location 02, on {DAYS[8]}) makes up 100% of the typical "
        f"model's score. To score without it, add --exclude {rule}."
    ]
    assert not notes_on(with_typo([DAYS[8]]), exclude=rule)
    assert not notes_on(series())


def test_a_value_that_is_repeated_for_weeks_is_one_observation():
    (note,) = notes_on(with_typo(DAYS[8:14]))
    assert f"on 6 dates from {DAYS[8]} to {DAYS[13]}" in note
    assert note.endswith("--exclude location=02.")


def test_one_models_blunder_is_not_blamed_on_the_observation():
    def blunder(units):
        return np.where((units["target_end_date"] == DAYS[8]) & (units["location"] == "02"), 1e5, 1)

    errors = {"a": 3, "b": 5, "c": blunder}
    rows = pd.concat(off_by(error).assign(model=model) for model, error in errors.items())
    assert "One observation" not in " ".join(harness.score(rows, truth=series()).attrs["notes"])


def test_a_page_names_that_observation_once_above_the_ranking(tmp_path):
    models = {"ref-baseline": off_by(10), "a-x": off_by(4)}
    page = page_of(tmp_path, models, observed=with_typo([DAYS[8]]))
    assert page.count("One observation") == 1
    assert page.index("One observation") < page.index("## Ranking")


def test_a_rival_that_meets_the_baseline_on_a_known_value_leaves_intervals_finite():
    # The latecomer's second forecast is of a week that the baseline merely repeats.
    baseline = np.array([*[10.0] * 11, 0])
    latecomer = np.array([*[np.nan] * 10, 8, 3])
    shared = compare.overlap(np.array([baseline, baseline / 2 + 1, latecomer]), np.arange(12))
    low, high = compare.skill_interval(shared, 0, 1)[:, 1]
    assert 0.3 < low < 0.65 < high < 2
