import numpy as np
import pytest

from cosim.data.clock import Clock
from cosim.data.error_model import ErrorModel
from cosim.errors import InputError
from cosim.forecast.day_ahead import day_ahead
from cosim.forecast.intraday import intraday
from cosim.forecast.noise import autoregressive

YEAR = Clock("2024-01-01", "UTC", 360, 60)
FLAT = np.full(YEAR.steps, 100.0)


def sun(clock):
    """Reaches the rating of 1000 on the brightest days."""
    hours = np.arange(clock.steps) * clock.hours
    brightness = 900 + 400 * np.sin(hours // 24)
    return np.clip(-np.cos(hours / 24 * 2 * np.pi) * brightness, 0, 1000).round(6)


def forecast(truth, clock=YEAR, field="a", kind="load", seed=1, low=0, high=np.inf, gate_hours=0, **model):
    return day_ahead(truth, ErrorModel(**model), clock, seed, field, kind, low, high, gate_hours)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("nrmse", [0.05, 0.4])
@pytest.mark.parametrize("model", ["normal", "ar1", "proportional", "beta"])
def test_equal_days_each_have_the_requested_error_within_bounds(model, nrmse):
    clock = Clock("2024-03-25", "Europe/Berlin", 14, 15)  # holds a day of 23 hours
    truth = sun(clock)
    result = forecast(truth, clock, kind="pv", high=1000, model=model, nrmse=nrmse, equal_days=True)
    for start, end in zip(clock.day_starts, clock.day_starts[1:], strict=False):
        assert rms((result.values - truth)[start:end]) / truth[start:end].mean() == pytest.approx(nrmse, rel=1e-6)
    assert result.values.min() >= 0 and result.values.max() <= 1000
    assert not result.values[truth == 0].any()
    assert not result.notices


@pytest.mark.parametrize("equal_days", [False, True])
def test_an_error_that_the_bounds_forbid_is_reported(equal_days):
    result = forecast(FLAT, low=99, high=101, nrmse=0.1, equal_days=equal_days)
    assert "360 of 360 days" in result.notices[0]


@pytest.mark.parametrize(("equal_days", "slack"), [(False, 0.02), (True, 1e-6)])
def test_proportional_error_can_be_relative_to_each_value(equal_days, slack):
    truth = np.tile([0.0, 10, 1000], YEAR.steps // 3)
    model = {"model": "proportional", "relative_to": "value", "nrmse": 0.2, "equal_days": equal_days}
    values = np.array([forecast(truth, seed=seed, **model).values for seed in range(10)])
    assert rms(values[:, truth > 0] / truth[truth > 0] - 1) == pytest.approx(0.2, rel=slack)
    assert rms(values[:, truth == 10] / 10 - 1) == pytest.approx(0.2, rel=0.05)


def test_beta_errors_lean_away_from_the_nearer_bound_and_never_reach_it():
    for level, lean in ((100.0, 1), (900.0, -1)):
        even = {"day_spread": 0, "tails": 0, "correlation": 0}
        values = forecast(FLAT * 0 + level, high=1000, model="beta", nrmse=50 / level, **even).values
        assert 0 < values.min() and values.max() < 1000
        assert values.mean() == pytest.approx(level, abs=3)
        assert lean * np.mean((values - level) ** 3) / 50**3 > 0.4


def test_beta_is_refused_for_prices():
    with pytest.raises(InputError, match="start at zero"):
        forecast(FLAT, low=-np.inf, model="beta")


@pytest.mark.parametrize("bias", [-0.2, 0.1])
def test_bias_holds_after_bounds(bias):
    truth = sun(YEAR)
    values = forecast(truth, kind="pv", high=1000, model="bias", bias=bias).values
    assert values.reshape(-1, 24).mean(axis=1) == pytest.approx((1 + bias) * truth.reshape(-1, 24).mean(axis=1))
    assert values.max() <= 1000
    assert forecast(FLAT, nrmse=0.1, bias=bias).values.mean() == pytest.approx(100 * (1 + bias), abs=1)


@pytest.mark.parametrize("step_minutes", [15, 60])
@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ({}, 0.9),
        ({"correlation": 0.4}, 0.4),
        ({"correlation": 0.8, "tails": 0.5, "day_spread": 0.5, "growth": 2}, 0.8),
        ({"model": "normal"}, 0),
        ({"equal_days": True}, 0.73),
        ({"equal_days": True, "correlation": 0.4}, 0.37),
    ],
)
def test_correlation_in_time_does_not_depend_on_the_step(model, expected, step_minutes):
    """Equal days damp those with one long error, so a little less than `correlation` is left."""
    clock = Clock("2024-01-01", "UTC", 360, step_minutes)
    error = forecast(np.full(clock.steps, 100.0), clock, **model).values - 100
    lag = 60 // step_minutes
    assert np.corrcoef(error[lag:], error[:-lag])[0, 1] == pytest.approx(expected, abs=0.03)


def test_autoregression_equals_its_recursion():
    shocks = np.random.default_rng(0).standard_normal(300)
    expected = shocks.copy()
    for step in range(1, 300):
        expected[step] = 0.97 * expected[step - 1] + np.sqrt(1 - 0.97**2) * shocks[step]
    assert autoregressive(shocks, 0.97) == pytest.approx(expected)


@pytest.mark.parametrize(("kind", "asked", "expected"), [("load", 0, 0), ("load", 0.7, 0.7), ("wind", 0.7, 0)])
def test_errors_correlate_across_sites_within_a_type(kind, asked, expected):
    one = forecast(FLAT, site_correlation=asked).values
    other = forecast(FLAT, field="b", kind=kind, site_correlation=asked).values
    assert np.corrcoef(one, other)[0, 1] == pytest.approx(expected, abs=0.07)


def test_draws_depend_on_the_seed_but_not_on_the_size_or_the_length_of_the_run():
    error = forecast(FLAT, nrmse=0.05).values - 100
    assert forecast(FLAT, nrmse=0.1).values - 100 == pytest.approx(2 * error)
    assert forecast(FLAT[:48], Clock("2024-01-01", "UTC", 2, 60), nrmse=0.05).values - 100 == pytest.approx(error[:48])
    assert abs(np.corrcoef(error, forecast(FLAT, seed=2).values)[0, 1]) < 0.07


def test_persistence_repeats_only_what_was_known_at_the_gate():
    truth = np.arange(YEAR.steps) + 1000.0
    at_midnight = forecast(truth, model="persistence")
    assert (at_midnight.values[24:] == truth[:-24]).all()
    assert "24 steps" in at_midnight.notices[0] and rms((at_midnight.values - truth)[:24]) > 0
    at_noon = forecast(truth, model="persistence", gate_hours=12).values
    assert list((truth - at_noon)[48:72]) == [24] * 12 + [48] * 12
    with pytest.raises(InputError, match="more `days`"):
        forecast(truth[:24], Clock("2024-01-01", "UTC", 1, 60), model="persistence")


@pytest.mark.parametrize(
    ("equal_days", "left"), [(True, {1: 0.8, 3: 0.8**3, 20: 0.8**20}), (False, {1: 0.9, 3: 0.66, 20: 0.04})]
)
def test_intraday_error_grows_with_lead_time_and_cannot_be_averaged_away(equal_days, left):
    result = forecast(FLAT, exact_hours=2, equal_days=equal_days)
    issues = np.array([intraday(FLAT, result.values, s, s + 24, 1, result.uncertainty) for s in range(8000)]) - 100
    assert not issues[:, :2].any()
    for lead, share in left.items():
        assert rms(issues[:, 1 + lead]) == pytest.approx(10 * np.sqrt(1 - share**2), rel=0.15)
    of_one_step = np.array([issues[12 - lead : 7000 - lead, lead] for lead in range(2, 12)])
    assert rms(of_one_step.mean(axis=0)) > rms(of_one_step[0])


@pytest.mark.parametrize("model", ["ar1", "proportional", "beta"])
def test_intraday_forecasts_tell_nothing_more_of_the_future_and_keep_their_bounds(model):
    truth = sun(YEAR)
    result = forecast(truth, kind="pv", high=1000, model=model, nrmse=0.3, exact_hours=1)
    improved = []
    for step in range(2400):
        end = step // 24 * 24 + 24
        issued = intraday(truth, result.values, step, end, 1, result.uncertainty)
        hidden = np.where(np.arange(len(truth)) > step, np.nan, truth)
        assert (issued == intraday(hidden, result.values, step, end, 1, result.uncertainty)).all()
        assert issued.min() >= 0 and issued.max() <= 1000 and not issued[truth[step:end] == 0].any()
        improved += list(issued[1:2] - truth[step + 1 : min(step + 2, end)])
    assert rms(improved) < 0.9 * rms((result.values - truth)[:2400])
