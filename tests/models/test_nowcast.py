"""With releases, the general models estimate what the latest reports will come to."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from harness import History, Request
from harness_models.blend import Blend
from harness_models.pretrained import Pretrained
from harness_models.pretrained.delays import nowcast_examples
from harness_models.pretrained.vintages import Vintages

HEAVY = (0.1, 0.35, 0.6, 0.8, 0.92)
FREQUENCIES = {1: "D", 7: "7D", 30: "ME"}


def delayed_reports(shares, size, *, seed=0, period=7, rows=40, releases=15, spacing=1):
    """A history of which `shares` are known at each age, and the final counts to 4 rows ahead."""
    rng, times = np.random.default_rng(seed), np.arange(rows + 4)[:, None]
    wave = np.sin(times / (35 if period == 1 else 5) + rng.uniform(0, 6.3) + rng.normal(0, 0.3, 20))
    final = rng.poisson(size * np.exp(wave + rng.normal(0, 0.7, 20)))
    chances = rng.dirichlet(40 * np.diff([0, *shares, 1]), final.shape)
    known = rng.multinomial(final, chances).cumsum(axis=-1)
    dates = pd.date_range("2015-01-31", periods=rows, freq=FREQUENCIES[period], name="date")
    places = pd.Index(map(str, range(20)), name="location")

    def release(end):
        ages = np.minimum(np.arange(end)[::-1], len(shares))
        return pd.DataFrame(known[np.arange(end), :, ages], dates[:end], places, dtype=float)

    tables = [
        release(end).stack().reset_index(name="value").assign(as_of=dates[end - 1])
        for end in range(rows - releases * spacing, rows + 1, spacing)
    ]
    table = pd.concat(tables, ignore_index=True)
    return History(target=release(rows), releases=table, period_days=period), final.T


def interval(model, history, steps):
    """The lower end, median and upper end, each as series x step."""
    request = Request(cutoff=history.target.index[-1], steps=steps, quantiles=(0.025, 0.5, 0.975))
    return np.moveaxis(model.forecast(history, request).quantiles, -1, 0)


@pytest.mark.parametrize(
    ("shares", "size", "options"),
    [
        (HEAVY, 300, {}),
        (HEAVY, 8, {}),
        ((0.5, 0.85), 100, {"releases": 2}),
        ((0.4, 0.8), 100, {"period": 30}),
        (np.linspace(0.1, 0.95, 14), 100, {"period": 1, "rows": 120, "spacing": 4}),
    ],
)
def test_the_final_counts_get_honest_intervals(shares, size, options):
    inside, errors, shortfalls = [], [], []
    for seed in range(3):
        history, final = delayed_reports(shares, size, seed=seed, **options)
        low, median, high = interval(Pretrained(), history, (-1, 0))
        truth = final[:, -6:-4]
        inside.append((low <= truth) & (truth <= high))
        errors.append(np.abs(median - truth))
        shortfalls.append(truth - history.target.to_numpy()[-2:].T)
        assert (high - low).sum() < (1.5 * truth + 4 * np.sqrt(truth + 1)).sum()
    assert np.mean(inside) > 0.9
    assert np.mean(errors) < 0.5 * np.mean(shortfalls)


def test_the_blend_gives_the_same_final_counts_and_is_not_misled_by_the_dip():
    history, final = delayed_reports(HEAVY, 300)
    found = interval(Blend(), history, (-1, 0, 1))
    assert np.array_equal(found[..., :2], interval(Pretrained(), history, (-1, 0)))
    assert found[1, :, 2].sum() == pytest.approx(final[:, -4].sum(), rel=0.3)


@pytest.mark.parametrize("model", [Pretrained(), Blend()])
def test_values_that_are_never_revised_are_given_as_they_stand(model):
    history, final = delayed_reports((0.5,), 100)
    assert (interval(model, history, (-20, -1)) == final[:, [-25, -6]]).all()
    without_releases = interval(model, replace(history, releases=None), (0,))
    assert (without_releases[..., 0] == history.target.iloc[-1].to_numpy()).all()


def test_a_missing_report_is_forecast():
    history, final = delayed_reports((0.9,), 300)
    history.target.iloc[-1, 0] = np.nan
    low, _, high = interval(Pretrained(), history, (0,))[:, 0, 0]
    assert low < final[0, -5] < high


def test_paths_run_through_the_unfinished_weeks():
    history, _ = delayed_reports(HEAVY, 300)
    request = Request(cutoff=history.target.index[-1], steps=(-1, 0, 1), quantiles=(0.5,), paths=99)
    found = Pretrained().forecast(history, request)
    assert np.median(found.samples, axis=2) == pytest.approx(found.quantiles[..., 0], abs=1)


def test_a_step_before_the_history_is_refused():
    with pytest.raises(ValueError, match="before the history, which has 40 periods"):
        interval(Pretrained(), delayed_reports(HEAVY, 8)[0], (-40,))


def test_a_change_of_units_is_not_taken_for_late_reports():
    history, final = delayed_reports((0.9,), 300)
    releases = history.releases
    in_old_units = (releases["location"] == "0") & (releases["as_of"] < history.target.index[-3])
    releases.loc[in_old_units, "value"] /= 100
    assert interval(Pretrained(), history, (0,))[1, 0, 0] == pytest.approx(final[0, -5], rel=0.15)


def test_rows_that_were_hidden_make_the_last_one_older():
    history, _ = delayed_reports(HEAVY, 300)
    shorter = replace(history, target=history.target.iloc[:-2])
    whole, cut = (Vintages.of(shown, history.releases) for shown in (history, shorter))
    assert np.array_equal(cut.rows_back, whole.rows_back)
    assert np.array_equal(cut.released[:, :10], whole.released[:, 2:])


def test_the_simulated_releases_are_seeded():
    one, again = (next(nowcast_examples(np.random.default_rng(3), frozenset())) for _ in range(2))
    assert np.array_equal(one.origin.values, again.origin.values)
    assert one.outcome.std() > 0
