import numpy as np
import pytest
from counts_support import LEVELS, MEDIAN, assert_usable, awkward_counts, history_of, request_for
from scipy import optimize, signal, special
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.statespace.sarimax import SARIMAX

from harness_models.sarima import SARIMA
from harness_models.sarima import model as sarima
from harness_models.sarima.likelihood import FittedModel, maximum_likelihood
from harness_models.sarima.orders import Order, from_correlations, to_correlations
from harness_models.sarima.search import Search, conditional_fits, run_searches

AIRLINE = Order(0, 1, 1, 0, 1, 1)


def airline(length, seed=0):
    """(0,1,1)(0,1,1) with theta -0.4 and Theta -0.6."""
    ma = np.convolve([1, -0.4], [1, 0, 0, 0, 0, 0, 0, -0.6])
    ar = np.convolve([1, -1], [1, 0, 0, 0, 0, 0, 0, -1])
    return signal.lfilter(ma, ar, np.random.default_rng(seed).normal(size=length))


def fixed(order):
    return {name: getattr(order, name) for name in sarima.TABLE_V}


def search_of(series):
    return Search(series, Order(0, 1, 0), Order(4, 1, 4, 4, 2, 4))


def test_both_fits_recover_simulated_coefficients():
    series = airline(800)
    ((_, start),) = conditional_fits([(AIRLINE, search_of(series))])
    fit = maximum_likelihood(series, AIRLINE, start)
    assert fit.converged
    assert start == pytest.approx([-0.4, -0.6], abs=0.07)
    assert fit.coefficients == pytest.approx([-0.4, -0.6], abs=0.07)


def test_conditional_fits_side_by_side_match_a_plain_solver():
    orders = [Order(2, 1, 0, 1, 1, 0), AIRLINE, Order(1, 1, 0, 0, 1, 2), Order(0, 1, 0)]
    trials = [(order, search_of(airline(150 + 31 * n, n))) for n, order in enumerate(orders)]
    for (order, search), (aicc, _) in zip(trials, conditional_fits(trials), strict=True):
        n, k = search.scored, order.coefficients

        def errors(values, order=order, search=search, n=n):
            return signal.lfilter(*order.polynomials(values), order.differenced(search.series))[-n:]

        best = optimize.least_squares(errors, np.zeros(k)).x if k else np.zeros(0)
        expected = n * np.log(np.mean(errors(best) ** 2)) + 2 * (k + 1) * n / (n - k - 2)
        assert aicc == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("length", [26, 90])
@pytest.mark.parametrize(
    "order", [Order(2, 1, 1, 1, 1, 2), Order(3, 2, 0, 4, 0, 0), Order(0, 0, 3), Order(0, 1, 0)]
)
def test_forecasts_match_the_kalman_filter_of_statsmodels(order, length):
    correlations = np.random.default_rng(0).uniform(-0.7, 0.7, order.coefficients)
    parts = [from_correlations(part) for part in order.split(correlations)]
    assert np.concatenate([to_correlations(part) for part in parts]) == pytest.approx(correlations)
    series = airline(length)
    theirs = SARIMAX(series, order=order[:3], seasonal_order=order[3:], concentrate_scale=True)
    signed = np.concatenate([-parts[0], parts[1], -parts[2], parts[3]])
    result = theirs.filter(signed, cov_type="none")
    fit = FittedModel(series, order, np.concatenate(parts), converged=True)
    mean, deviation = fit.forecast(20)
    assert mean == pytest.approx(result.get_forecast(20).predicted_mean, rel=1e-3, abs=1e-3)
    assert deviation == pytest.approx(result.get_forecast(20).se_mean, rel=1e-3)
    if length == 90:
        errors = result.standardized_forecasts_error[0, result.loglikelihood_burn :]
        test = acorr_ljungbox(errors, [order.coefficients + 14], model_df=order.coefficients)
        assert fit.diagnostics()["ljung_box_p"] == pytest.approx(test["lb_pvalue"].item(), rel=0.01)


def test_a_fixed_order_matches_plain_statsmodels_on_the_transformed_series():
    counts = (100 + 0.2 * airline(200)) ** 2
    model = SARIMA(**fixed(AIRLINE), box_cox=0.5)
    ours = model.forecast(history_of(counts), request_for(14)).quantiles[0]
    plain = SARIMAX(special.boxcox(counts + 1, 0.5), order=(0, 1, 1), seasonal_order=(0, 1, 1, 7))
    ends = plain.fit(disp=False).get_forecast(14).conf_int(alpha=2 * LEVELS[0])
    assert ours[:, [0, -1]] == pytest.approx(special.inv_boxcox(ends, 0.5) - 1, rel=1e-3)


def test_the_search_finds_the_simulated_order_and_keeps_its_budget():
    whole, brief = search_of(airline(500)), search_of(airline(500))
    run_searches([whole], 60)
    run_searches([brief], 4)
    assert whole.ranked()[0].D == 1 and AIRLINE in whole.ranked()[:3]
    assert len(brief.tried) == 4
    assert np.prod([len(values) for values in sarima.TABLE_V.values()]) == 3750


@pytest.mark.parametrize("times", [1, 2])
def test_the_adf_test_finds_how_often_noise_was_summed(times):
    series = np.random.default_rng(1).normal(size=300)
    for _ in range(times):
        series = series.cumsum()
    assert sarima.differences_needed(series) == times


@pytest.mark.parametrize("power", [0.3, 0.6, 1.0])
def test_the_box_cox_power_is_recovered(power):
    walk = np.abs(np.random.default_rng(2).normal(size=3000).cumsum()) + 5
    counts = special.inv_boxcox(walk, power) - 1
    assert sarima.box_cox_power(counts) == pytest.approx(power, abs=0.08)


def test_a_weekday_pattern_is_carried_forward():
    expected = 1000 * np.resize([0.3, 1.4, 1.2, 1.1, 1.1, 1.0, 0.9], 147)
    counts = np.random.default_rng(3).poisson(expected)
    forecast = SARIMA().forecast(history_of(counts[:140]), request_for(7))
    assert forecast.quantiles[0, :, MEDIAN] == pytest.approx(expected[140:], rel=0.06)


def test_diagnostics_tell_a_right_model_from_a_wrong_one(capsys):
    history = history_of(5000 + airline(400))
    p_values = []
    for order in (AIRLINE, Order(0, 1, 0)):
        SARIMA(**fixed(order), box_cox=1).forecast(history, request_for(1))
        p_values.append(float(capsys.readouterr().err.split("ljung_box_p=")[1].split()[0]))
    assert p_values[0] > 0.05 and p_values[1] < 0.001


def test_a_fit_that_raises_is_reported(monkeypatch):
    def singular(*_):
        raise np.linalg.LinAlgError("singular")

    monkeypatch.setattr(sarima, "maximum_likelihood", singular)
    forecast = SARIMA(budget=2).forecast(history_of(500 + airline(60)), request_for(1))
    assert "singular" in forecast.failed["0"]


def test_orders_too_large_for_the_series_are_reported():
    model = SARIMA(p=4, d=2, q=4, P=4, D=2, Q=4)
    assert "too few" in model.forecast(history_of(500 + airline(30)), request_for(1)).failed["0"]


@pytest.mark.parametrize(("length", "period_days"), [(6, 1), (6, 7), (50, 1), (30, 7)])
def test_awkward_series(length, period_days):
    history = history_of(awkward_counts(length), period_days=period_days)
    forecast = SARIMA().forecast(history, request_for(4))
    assert_usable(forecast)
    assert set(forecast.failed) == ({"2", "5"} if length == 6 else {"5"})
    assert (forecast.quantiles[0] == 0).all() and (forecast.quantiles[1] == 5).all()


@pytest.mark.parametrize("target", ["cases", "deaths"])
def test_a_few_late_counts_among_zeros_start_no_explosion(target):
    counts = np.zeros(60)
    counts[[0, -9, -6, -4, -3, -2, -1]] = 1, 1, 1, 1, 1, 2, 3
    history = history_of(counts, deaths=counts, target=target)
    assert SARIMA().forecast(history, request_for(14)).quantiles[0, :, MEDIAN].max() < 10


@pytest.mark.parametrize(
    ("target", "d", "taken"), [("cases", None, 2), ("deaths", None, 1), ("deaths", "adf", 2)]
)
def test_deaths_take_one_difference_unless_the_test_is_asked_for(target, d, taken, capsys):
    counts = 1e4 + np.random.default_rng(1).normal(size=300).cumsum().cumsum()
    history = history_of(counts, deaths=counts, target=target)
    SARIMA(d=d, p=0, budget=2).forecast(history, request_for(1))
    assert capsys.readouterr().err.startswith(f"0: (0,{taken},")


def test_a_forecast_does_not_depend_on_the_other_locations():
    counts = np.column_stack([(30 + 0.2 * airline(90, seed)) ** 2 for seed in range(4)])
    counts[:40, 0] = 0
    together = SARIMA().forecast(history_of(counts), request_for(7)).quantiles
    alone = SARIMA().forecast(history_of(counts[:, 0]), request_for(7)).quantiles
    assert together[0] == pytest.approx(alone[0], rel=1e-3)


def test_months_have_a_season_of_twelve():
    expected = np.resize(1000 + 600 * np.sin(np.arange(12) * np.pi / 6), 102)
    counts = np.random.default_rng(3).poisson(expected)
    forecast = SARIMA().forecast(history_of(counts[:96], period_days=30), request_for(6))
    assert forecast.quantiles[0, :, MEDIAN] == pytest.approx(expected[96:], rel=0.06)
