from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cosim.errors import InputError
from cosim.output.statistics import cvar, mean_interval, percent_interval
from cosim.output.study import Study, load_study

TRIALS = 4000
SLACK = 0.012  # 3.5 standard errors of a 95% share


def coverage(intervals, truth):
    return np.mean([each.low <= truth <= each.high for each in intervals])


@pytest.mark.parametrize("count", [3, 30])
@pytest.mark.parametrize("confidence", [0.8, 0.95])
def test_intervals_cover_a_known_mean_as_often_as_stated(count, confidence):
    samples = np.random.default_rng(count).normal(700, 40, (TRIALS, count))
    covered = coverage((mean_interval(sample, confidence) for sample in samples), 700)
    assert covered == pytest.approx(confidence, abs=3.5 * np.sqrt(confidence * (1 - confidence) / TRIALS))


def test_intervals_stay_close_to_their_coverage_on_skewed_costs():
    samples = np.random.default_rng(0).gamma(4, 100, (TRIALS, 30))
    assert 0.93 < coverage(map(mean_interval, samples), 400) < 0.96


@pytest.mark.parametrize("sign", [1, -1])
def test_percent_intervals_cover_although_the_baseline_is_noisy(sign):
    random = np.random.default_rng(1)
    baselines = sign * random.normal(100, 30, (TRIALS, 30))
    intervals = (percent_interval(base - 40 + random.normal(0, 2, 30), base) for base in baselines)
    assert coverage(intervals, -40) == pytest.approx(0.95, abs=SLACK)


def test_an_interval_in_percent_excludes_zero_exactly_when_the_difference_does():
    random = np.random.default_rng(2)
    for _ in range(200):
        base = random.gamma(20, 5, 6)
        values = base - random.exponential(10, 6) + 2
        assert (percent_interval(values, base).high < 0) == (mean_interval(values - base).high < 0)
    assert np.isnan(percent_interval(np.array([1.0, 2]), np.array([-1.0, 2])).low)


def test_an_interval_by_hand():
    assert mean_interval(np.array([1.0, 2, 3])) == pytest.approx((2, 2 - 4.302653 / 3**0.5, 2 + 4.302653 / 3**0.5))
    assert np.isnan(mean_interval(np.array([1.0])).low)


def test_cvar_is_the_mean_of_the_dearest_tail():
    assert cvar(np.arange(1.0, 101)) == pytest.approx(98)
    assert cvar(np.arange(1.0, 31)) == pytest.approx((30 + 0.5 * 29) / 1.5)


@pytest.fixture
def study():
    """`mpc` costs 5 more than the oracle on days that differ widely. Its dearest run failed."""
    rows = [
        {"controller": name, "replicate": index, "size": size, "status": "complete", "total_cost": size * day + extra}
        for index, day in enumerate([100, 300, 200, 900])
        for size in (1, 2)
        for name, extra in (("mpc", 5), ("oracle", 0))
    ]
    rows[-2] |= {"status": "failed", "total_cost": None, "error": "broke"}
    return Study(Path(), {"vary": {"size": [1, 2]}}, pd.DataFrame(rows))


def test_differences_are_paired_and_a_failed_run_is_counted(study):
    regret = study.regret()
    assert regret[["size", "controller", "pairs", "mean", "low", "high"]].values.tolist() == [
        [1, "mpc", 4, 5, 5, 5],
        [2, "mpc", 3, 5, 5, 5],
    ]
    assert regret["percent"].tolist() == pytest.approx([100 * 5 / 375, 100 * 5 / 400])
    assert study.means()[["runs", "failed", "mean"]].values.tolist() == [
        [4, 0, 380],
        [4, 0, 375],
        [3, 1, 405],
        [4, 0, 750],
    ]
    assert study.failures["error"].tolist() == ["broke"]


def test_differences_between_the_values_of_a_varied_key(study):
    assert study.differences(between="size").set_index("controller").loc["oracle", "percent"] == pytest.approx(100)


def test_unknown_names_get_a_remedy(study, tmp_path):
    with pytest.raises(InputError, match="total_cost"):
        study.means("total_cots")
    with pytest.raises(InputError, match="did you mean 'mpc'"):
        study.differences(baseline="mcp")
    with pytest.raises(InputError, match="between 0 and 1"):
        study.means(confidence=95)
    with pytest.raises(InputError, match="cannot read the study"):
        load_study(tmp_path)
