from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from cosim.forecast.scenarios import draw, reduce
from cosim.forecast.uncertainty import Uncertainty

FLAT = np.full(24, 100.0)
LOAD = Uncertainty("load", low=0, nrmse=0.1, correlation=0.8, site_correlation=0.6, exact_hours=2)


def outcomes(forecasts, uncertainties, **options):
    return draw(forecasts, uncertainties, 1, 4000, np.random.default_rng(0), **options)


def test_outcomes_have_the_size_and_correlations_of_the_model():
    wind = Uncertainty("wind", nrmse=0.1, site_correlation=0.6)
    drawn = outcomes(dict.fromkeys("abcd", FLAT), {"a": LOAD, "b": LOAD, "c": wind})
    assert drawn["a"].mean(axis=0) == pytest.approx(FLAT)
    assert drawn["a"].std() == pytest.approx(10, rel=0.04)
    assert np.corrcoef(drawn["a"][:, 5], drawn["a"][:, 6])[0, 1] == pytest.approx(0.8, abs=0.03)
    assert np.corrcoef(drawn["a"].ravel(), drawn["b"].ravel())[0, 1] == pytest.approx(0.6, abs=0.03)
    assert np.corrcoef(drawn["a"].ravel(), drawn["c"].ravel())[0, 1] == pytest.approx(0, abs=0.03)
    assert (drawn["d"] == FLAT).all()


@pytest.mark.parametrize("shape", ["additive", "proportional", "beta"])
def test_outcomes_keep_their_bounds_and_their_size(shape):
    sun = np.clip(-np.cos(np.arange(24) / 24 * 2 * np.pi), 0, 1).round(6) * 950
    drawn = outcomes({"pv": sun}, {"pv": Uncertainty("pv", 0, 1000, shape, nrmse=0.3)})["pv"]
    assert drawn.min() >= 0 and drawn.max() <= 1000 and not drawn[:, sun == 0].any()
    assert np.sqrt(np.mean((drawn - sun) ** 2)) / sun.mean() == pytest.approx(0.3, rel=0.04)


def test_intraday_outcomes_fan_out_after_the_exact_hours():
    spread = outcomes({"a": FLAT[8:]}, {"a": LOAD}, day_ahead={"a": FLAT})["a"].std(axis=0)
    assert spread == pytest.approx(10 * np.sqrt(1 - 0.8 ** (2 * np.maximum(np.arange(16) - 1, 0))), rel=0.06)


def test_lifelike_outcomes_have_heavy_tails_and_growth_at_the_same_size_and_correlations():
    lifelike = replace(LOAD, correlation=0.9, smooth=True, day_spread=0.2, tails=0.3, growth=1.5)
    drawn = outcomes({"a": FLAT, "b": FLAT}, {"a": lifelike, "b": lifelike})
    errors = drawn["a"] - 100
    assert errors.mean(axis=0) == pytest.approx(0, abs=0.01)
    assert errors.std() == pytest.approx(10, rel=0.05)
    assert errors[:, -1].std() / errors[:, 0].std() == pytest.approx(1.5, rel=0.1)
    assert np.mean(errors**4) / errors.var() ** 2 > 4
    assert np.corrcoef(errors[:, 5], errors[:, 6])[0, 1] == pytest.approx(0.9, abs=0.015)
    assert np.corrcoef(errors.ravel(), drawn["b"].ravel())[0, 1] == pytest.approx(0.6, abs=0.03)


def test_smooth_intraday_outcomes_fan_out_as_the_revised_forecast_errs():
    smooth = replace(LOAD, correlation=0.9, smooth=True)
    drawn = draw({"a": FLAT[8:]}, {"a": smooth}, 1, 60_000, np.random.default_rng(0), day_ahead={"a": FLAT})
    spread = drawn["a"].std(axis=0)
    assert spread[[1, 2, 4]] == pytest.approx([0, 10 * np.sqrt(1 - 0.9**2), 10 * np.sqrt(1 - 0.66**2)], rel=0.015)


def test_given_the_past_a_calm_day_keeps_its_error():
    wind = {"a": Uncertainty("wind", nrmse=0.1)}
    assert outcomes({"a": FLAT / 10}, wind)["a"].std() == pytest.approx(1, rel=0.04)
    assert outcomes({"a": FLAT / 10}, wind, past={"a": np.tile(FLAT, 29)})["a"].std() == pytest.approx(9.7, rel=0.04)


def test_a_known_bias_is_taken_out():
    assert outcomes({"a": FLAT}, {"a": Uncertainty("load", bias=0.25)})["a"] == pytest.approx(np.full((4000, 24), 80))


def test_reduction_keeps_one_of_each_cluster_with_its_share():
    kept, probabilities = reduce({"a": np.array([[0.0], [1], [2], [50], [51], [52], [51], [51]])}, 2)
    assert dict(zip(kept["a"][:, 0] > 10, probabilities, strict=True)) == {False: 3 / 8, True: 5 / 8}


def test_reduction_is_exact_for_one_and_near_the_best_for_three():
    rows = np.random.default_rng(1).standard_normal((14, 4))

    def distance(kept):
        return np.linalg.norm(rows[:, None] - np.array(kept), axis=2).min(axis=1).mean()

    for keep, slack in ((1, 1), (3, 1.1)):
        best = min(distance(each) for each in combinations(rows, keep))
        assert distance(reduce({"a": rows}, keep)[0]["a"]) <= slack * best + 1e-12


def test_weights_decide_which_key_matters_and_equal_outcomes_merge():
    rows = {"a": np.array([[0.0], [0], [9], [9]]), "b": np.array([[0.0], [9], [0], [9]])}
    kept, probabilities = reduce(rows, 3, {"b": 1})
    assert sorted(kept["b"][:, 0]) == [0, 9] and list(probabilities) == [0.5, 0.5]
