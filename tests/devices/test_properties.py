"""Seeded random plants, with every kind of device and event. `Bench.run` audits each run's balances and bounds."""

import os

import pytest

SEEDS = range(*map(int, os.environ.get("COSIM_PROPERTY_SEEDS", "0:12").split(":")))


@pytest.mark.parametrize("seed", SEEDS)
def test_random_setpoints_keep_every_balance_and_bound(bench, seed):
    scenario = bench.random_scenario(seed, queues=True, step=["1h", "15min"][seed % 2])
    assert bench.run(scenario, bench.random_setpoints(seed)).summary["setpoints_adjusted"] > 0


@pytest.mark.parametrize("seed", SEEDS)
def test_the_bill_is_the_plans_cost_and_no_one_beats_its_bound(bench, seed):
    scenario = bench.random_scenario(seed)
    plan = bench.plan(scenario, mip_gap=0.02)
    followed = bench.follow(scenario, plan)
    assert followed.total_cost == pytest.approx(plan.cost, rel=1e-5, abs=0.01)
    for controller in ("rules", {}, bench.random_setpoints(seed)):
        assert bench.run(scenario, controller).total_cost >= plan.bound - 0.01
