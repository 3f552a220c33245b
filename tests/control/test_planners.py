"""The planners in closed loop."""

import math

import pandas as pd
import pytest

import cosim
from cosim.control.builtin import NAMES
from cosim.control.planners import MPC
from cosim.scenario.loading import bundled

ERRORS = {"forecast": {"model": "ar1", "nrmse": 0.1, "exact_hours": 4}}


@pytest.mark.usefixtures("few_outcomes")
@pytest.mark.parametrize("controller", NAMES)
@pytest.mark.parametrize("scenario", bundled())
def test_every_controller_runs_every_bundled_scenario(simulate, scenario, controller):
    quick = {"effort": 0.1, "max_nodes": 0, "stochastic.scenarios": 2, "stochastic.report_value": False}
    coarse = {"step": "1h", "market.period": None, "controller.resolution": None}
    overrides = {"days": 1, "controller": controller, **coarse, **{f"controller.{k}": v for k, v in quick.items()}}
    summary = simulate(scenario, overrides).summary
    assert (summary["status"], summary["fallbacks"]) == ("complete", 0)


def test_the_search_costs_what_exact_solves_do(simulate):
    fast, exact = (simulate("price-spike", {**ERRORS, "days": 2, "controller.exact": e}) for e in (False, True))
    assert fast.total_cost == pytest.approx(exact.total_cost, rel=0.01)


def test_a_named_solver_gets_the_same_model(simulate):
    settings = {**ERRORS, "controller.horizon_hours": 3, "controller.exact": True}
    own, named = (simulate("price-spike", {**settings, "controller.solver": s}) for s in (None, "highs"))
    assert named.total_cost == pytest.approx(own.total_cost, rel=5e-3)


def test_an_unknown_solver_is_refused_before_the_run(simulate):
    with pytest.raises(cosim.InputError, match="controller.solver: Pyomo cannot find 'nonesuch'"):
        simulate("price-spike", {"controller.solver": "nonesuch"})


def test_a_moving_horizon_does_not_put_its_target_off(simulate):
    summary = simulate("three-sites", {**ERRORS, "controller.horizon_hours": 4}).summary
    assert summary["costs"]["end_shortfall"] == pytest.approx(0, abs=1e-3)


def test_a_stage_plans_within_its_own_limits(simulate):
    limits = {"connection_kw": 1200, "device_share": 0.5, "store_margin": 0.1}
    table = simulate("three-sites", {"controller": "day_ahead", "controller.limits.day_ahead": limits}).timeseries
    assert table["market.position_kw"].abs().max() == pytest.approx(1200)
    assert table.filter(like="stack.power_kw").max().max() == pytest.approx(500)
    assert table["a.tank.level_kg"].min() >= 30 + 27 - 1e-6


def test_a_subclass_adds_its_own_constraint(simulate):
    class Quiet(cosim.MPC):
        def extend(self, block, frame):
            block.quiet = frame.each(lambda t: frame.outputs["a.stack"](t) <= 300)

    assert simulate("three-sites", ERRORS, controller=Quiet).timeseries["a.stack.power_kw"].max() == pytest.approx(300)


def test_a_subclass_can_bound_the_load_of_a_machine_whose_switch_is_left_out(simulate):
    class Quiet(cosim.MPC):
        def extend(self, block, frame):
            for load in block.device["a.stack"].above.values():
                load.setub(600)

    free = {f"sites.a.devices.stack.{key}": 0 for key in ("min_kw", "running_cost_per_h", "switch_cost")}
    results = simulate("three-sites", free, controller=Quiet)
    assert results.timeseries["a.stack.power_kw"].max() == pytest.approx(600)


@pytest.mark.usefixtures("few_outcomes")
@pytest.mark.parametrize("controller", ["mpc", "three_stage", "tracking", "stochastic", "hedged", "oracle"])
def test_a_resumed_run_equals_an_unbroken_one(simulate, tmp_path, controller):
    def interrupt(share):
        if share > 0.6:
            raise KeyboardInterrupt

    settings = {**ERRORS, "days": 2, "controller": controller, "market.gate_closure": "12:00"}
    whole = simulate("price-spike", {**settings, "controller.stochastic.scenarios": 2})
    scenario, out = whole.folder / "scenario.yaml", tmp_path / "broken"
    with pytest.raises(KeyboardInterrupt):
        cosim.run(scenario, out=out, progress=interrupt, report=False)
    resumed = cosim.run(scenario, out=out, resume=True, report=False)
    pd.testing.assert_frame_equal(resumed.timeseries, whole.timeseries, check_exact=True)


STEADY_WIND = {"type": "wind", "available_kw": {"values": [330], "step": "1h"}}


@pytest.mark.parametrize(
    ("overrides", "whole_hours"),
    [
        ({}, 2),
        ({"controller.integer_hours": 24}, 24),
        ({"sites.d": {"devices": {"mill": STEADY_WIND}}}, 2),  # its sales all but cancel the day's costs
        ({"controller.plan_gap": 0.002, "controller.max_nodes": 0}, math.inf),  # fractions seem to save over 0.6%
        ({"controller.horizon_hours": 6}, math.inf),
        ({"sites.a.import_kw": 0}, math.inf),
        ({"sites.b.import_kw": 410}, 2),
        ({"sites.b.import_kw": 390}, math.inf),  # less than four minimum loads
        ({"sites.b.devices.cell.min_down_hours": 6}, 2),
        ({"sites.b.devices.cell.min_down_hours": 7}, math.inf),  # over a tenth of the tank
    ],
)
def test_mpc_relaxes_later_choices_only_where_that_is_safe(simulate, overrides, whole_hours):
    class Stop(Exception):
        pass

    class FirstCorrection(MPC):
        def act(self, observation):
            raise Stop(self._correction(observation).integer_hours)

    with pytest.raises(cosim.RunError, match=f"raised Stop: {whole_hours} "):
        simulate("three-sites", ERRORS | overrides, controller=FirstCorrection)
