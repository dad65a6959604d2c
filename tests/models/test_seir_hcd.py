import numpy as np
import pytest
from counts_support import assert_usable, awkward_counts, history_of, request_for
from scipy.integrate import solve_ivp

from harness_models.seir_hcd import SeirHcd
from harness_models.seir_hcd.equations import solve
from harness_models.seir_hcd.model import TABLE_VI

POPULATION = 5e6
KNOWN = (1.9, 5.0, 4.5, 6.0, 9.0, 0.8, 0.3, 0.5)
DECAYING = (4.0, 5.0, 4.5, 6.0, 9.0, 0.8, 0.3, 0.5, 1.5, 70.0)
EXTREMES = [tuple(values[end] for values in TABLE_VI.values()) for end in (0, -1)]
SEED = np.array([1 - 1 / POPULATION, 0, 1 / POPULATION, 0, 0, 0, 0])


def the_papers_equations(parameters, days):
    first_r, t_inc, t_inf, t_hosp, t_crt, beta, gamma, delta, *decay = parameters

    def change(t, state):
        r0 = first_r / (1 + (t / decay[1]) ** decay[0]) if decay else first_r
        s, e, i, _, h, c, _ = state
        return [
            -r0 * i * s / t_inf,
            r0 * i * s / t_inf - e / t_inc,
            e / t_inc - i / t_inf,
            beta * i / t_inf + (1 - gamma) * h / t_hosp,
            (1 - beta) * i / t_inf + (1 - delta) * c / t_crt - h / t_hosp,
            gamma * h / t_hosp - c / t_crt,
            delta * c / t_crt,
        ]

    times = np.arange(days + 1)
    return solve_ivp(change, (0, days), SEED, "DOP853", times, rtol=1e-11, atol=1e-18).y


def epidemic(days, parameters=KNOWN):
    path = POPULATION * the_papers_equations(parameters, days - 1)
    totals = {"cases": path[2:].sum(axis=0), "deaths": path[6]}
    return {name: np.diff(values, prepend=0) for name, values in totals.items()}


@pytest.mark.parametrize(
    "parameters", [KNOWN, DECAYING, *EXTREMES, (7.0, 4.0, 2.9, 4, 5, 0.7, 0.6, 0.8)]
)
def test_the_solver_conserves_people_and_matches_solve_ivp(parameters):
    times = np.arange(1601)[:, None] / 4
    path = solve(np.array(parameters)[:, None], SEED[:, None], times, len(times))[:, ::4, 0]
    assert path.sum(axis=0) == pytest.approx(1, abs=1e-12)
    assert path == pytest.approx(the_papers_equations(parameters, 400), rel=2e-4, abs=1e-10)


@pytest.mark.parametrize("target", ["cases", "deaths"])
@pytest.mark.parametrize(("start", "days"), [("seed", 100), ("seed", 150), ("recent", 100)])
def test_it_forecasts_its_own_epidemic(start, days, target):
    counts = epidemic(days + 14)
    history = history_of(
        counts["cases"][:days], deaths=counts["deaths"][:days], target=target, population=POPULATION
    )
    samples = SeirHcd(start=start).forecast(history, request_for(14)).samples[0]
    weekly = np.median(samples.reshape(2, 7, -1).sum(axis=1), axis=1)
    assert weekly == pytest.approx(counts[target][days:].reshape(2, 7).sum(axis=1), rel=0.1)


@pytest.mark.parametrize("target", ["cases", "deaths"])
def test_only_a_decaying_r_follows_an_epidemic_that_was_brought_under_control(target):
    counts = epidemic(214, DECAYING)
    history = history_of(
        counts["cases"][:200], deaths=counts["deaths"][:200], target=target, population=POPULATION
    )
    ratios = {}
    for decay in (None, False):
        samples = SeirHcd(decay=decay).forecast(history, request_for(14)).samples[0]
        ratios[decay] = np.median(samples.sum(axis=0)) / counts[target][200:].sum()
    assert ratios[None] == pytest.approx(1, abs=0.1)
    assert ratios[False] > 2


def test_a_forecast_does_not_depend_on_the_other_locations():
    counts = epidemic(101, DECAYING)
    both = {name: np.column_stack([np.r_[np.zeros(30), x[:71]], x]) for name, x in counts.items()}
    together, alone = (
        SeirHcd().forecast(
            history_of(both["cases"][:, :n], deaths=both["deaths"][:, :n], population=POPULATION),
            request_for(7),
        )
        for n in (2, 1)
    )
    assert together.samples[0].mean() == pytest.approx(alone.samples[0].mean(), rel=0.02)


def test_the_recent_start_follows_a_later_wave_that_a_constant_r_from_the_seed_cannot():
    day = np.arange(307)
    cases = 50 + sum(2000 * np.exp(-(((day - peak) / 30) ** 2)) for peak in (50, 170, 330))
    history = history_of(cases[:300], deaths=cases[:300] / 60, population=POPULATION)
    errors = {}
    for start in ("seed", "recent"):
        median = np.median(
            SeirHcd(start=start, decay=False).forecast(history, request_for(7)).samples[0], axis=1
        )
        errors[start] = abs(np.log((median.sum() + 1) / cases[300:].sum()))
    assert errors["recent"] < 0.4 < errors["seed"]


def test_given_parameters_leave_one_starting_point():
    model = SeirHcd(**dict(zip(TABLE_VI, KNOWN, strict=True)), decay=False)
    assert model.guesses.T.tolist() == [list(KNOWN)]
    with pytest.raises(ValueError, match=r"beta must be from 0\.7 to 0\.9"):
        SeirHcd(beta=0.2)


@pytest.mark.parametrize("start", ["seed", "recent"])
@pytest.mark.parametrize("length", [14, 40])
def test_awkward_series(start, length):
    counts = awkward_counts(length)
    history = history_of(counts, deaths=counts // 20, population=[1e6] * 6 + [np.nan])
    forecast = SeirHcd(start=start).forecast(history, request_for(4))
    assert_usable(forecast)
    assert set(forecast.failed) == ({"6"} if length == 14 else {"5", "6"})
    assert not forecast.samples[0].any()
