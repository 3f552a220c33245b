"""No controller is billed less than the `lower_bound` of an oracle's run."""

import os
import random

import numpy as np
import pyomo.environ as pyo
import pytest

from cosim.control.oracle import whole_run
from cosim.core.horizon import Horizon
from cosim.devices.base import Demand, Store
from cosim.devices.plant import Plant
from cosim.devices.step import FLOW_COLUMNS
from cosim.engine.inputs import Inputs
from cosim.optimise.bound import as_billed
from cosim.optimise.frame import Part
from cosim.optimise.plant import PlantModel
from cosim.scenario.controller import SolverSettings
from cosim.scenario.schema import Scenario

SEEDS = range(*map(int, os.environ.get("COSIM_PROPERTY_SEEDS", "0:3").split(":")))
QUICK = {"max_nodes": 0, "effort": 0.1, "window_days": 1}
SHOP = {"type": "load", "demand_kw": 100}


def hourly(*values):
    return {"values": list(values), "step": "1h"}


def wild_scenario(bench, seed):
    """A random plant, with the markets and parameters that make a bound hard to get right."""
    draw = random.Random(seed)
    plain = bench.random_scenario(seed, queues=seed % 2, days=1 + (seed % 4 == 2), controller=QUICK)
    data = plain.model_dump(mode="json", exclude_unset=True)

    def prices():
        return hourly(*(round(draw.uniform(-60, 300)) for _ in range(24)))

    markets = [{"imbalance_price_per_mwh": prices()}, {}, {"shortfall_price_per_mwh": prices()}]
    if not data["market"].get("trade_spread"):
        markets.append({"sell_factor": None, "sell_price_per_mwh": 90})
    data["market"] |= markets[seed % len(markets)]
    if seed % 8 == 7:
        data["step"], data["market"]["period"] = "15min", "1h"
    harder = {
        "battery": {"cycle_life": 20, "degradation_cost": 30},
        "diesel": {"cost_per_kw2_h": 1e-4},
        "tank": {"min_kg": 15, "leak_per_h": 0.05},
        "queue": {"chargers": 1, "patience_minutes": 70, "price_per_kwh": 0.3},
    }
    for site in data["sites"].values():
        for name, changes in harder.items():
            if name in site["devices"] and draw.random() < 0.5:
                site["devices"][name] |= changes
    return Scenario.model_validate(data)


def drain_stores(observation):
    return {name: -1e4 for name in observation.plant.of(Store)}


def shed_customers(observation):
    return {name: 0.0 for name in observation.plant.of(Demand)}


def speculation(inputs):
    """The positions that gain most from the true imbalance prices, each at a limit or zero."""
    plant, prices = Plant.from_data(inputs.plant), inputs.prices
    positions = {}
    for account in plant.accounts:
        lowest_kw, highest_kw = plant.position_range(account)
        selling = np.where(prices["shortfall"] < prices["sell"], lowest_kw, 0.0)
        positions[account] = np.where(prices["surplus"] > prices["buy"], highest_kw, selling)
    return positions


class AsRecorded(Part):
    """Holds every flow to that of a finished run."""

    def __init__(self, results):
        self.table = results.timeseries

    def build(self, block, frame):
        block.flows = pyo.ConstraintList()
        for name, terms in frame.terms.items():
            for carrier, column in FLOW_COLUMNS.items():
                flow = getattr(terms, carrier)
                if pyo.is_constant(flow(0)):
                    continue
                for t, recorded in enumerate(self.table[f"{name}.{column}"]):
                    block.flows.add((recorded - 2e-3, flow(t), recorded + 2e-3))


def least_cost_of_the_same_flows(inputs, results):
    """In the model whose optimum is the bound."""
    plant, clock = Plant.from_data(inputs.plant), inputs.clock
    truth = {key: source.truth for key, source in inputs.sources.items()}
    run = whole_run(plant, truth, inputs.prices, clock.day_starts, Horizon().until(clock.steps))
    plant, run = as_billed(plant, run, inputs.arrivals)
    plan = PlantModel(plant, [AsRecorded(results)], SolverSettings(effort=0.1, max_nodes=20)).solve(run)
    assert plan, "the model forbids what the plant did"
    return plan.bound


@pytest.mark.parametrize("seed", SEEDS)
def test_no_controller_beats_the_bound(bench, seed):
    scenario = wild_scenario(bench, seed)
    inputs = Inputs(scenario)
    oracle = bench.run(scenario, "oracle")
    bound = oracle.summary["lower_bound"]
    assert bound is not None, oracle.summary["notices"]

    plant, random_kw = Plant.from_data(inputs.plant), np.random.default_rng(seed).uniform
    random_bids = {account: random_kw(-400, 400, inputs.clock.steps) for account in plant.accounts}
    table = oracle.timeseries
    driven = [name for name, device in plant.devices.items() if name in plant.setpoints and "power" in device.carriers]

    def like_the_oracle(observation):
        return {name: table[f"{name}.power_kw"].iloc[observation.step] for name in driven}

    erratic = bench.run(scenario, bench.random_setpoints(seed), random_bids)
    speculator = bench.run(scenario, like_the_oracle, speculation(inputs))
    others = [bench.run(scenario, each) for each in ("rules", "day_ahead", drain_stores, shed_customers)]
    for results in (erratic, speculator, *others):
        assert results.total_cost >= bound - 1e-3
    # Most of them are far above the bound. This would catch one that they could have beaten.
    assert least_cost_of_the_same_flows(inputs, erratic) <= erratic.total_cost + 1e-3


def assert_only_the_bound_foresees(bench, scenario, controller, cause, positions=None):
    """The controller beats the oracle by what the oracle will not do. Returns its cost and the bound."""
    oracle = bench.run(scenario, "oracle")
    cost = bench.run(scenario, controller, positions).total_cost
    assert oracle.summary["lower_bound"] - 1e-3 <= cost < oracle.total_cost - 1
    assert any(notice.startswith("lower_bound") and cause in notice for notice in oracle.summary["notices"])
    return cost, oracle.summary["lower_bound"]


def test_a_speculator_reaches_the_bound(bench):
    scenario = bench.scenario({"shop": SHOP}, {"imbalance_price_per_mwh": hourly(*[30, 120] * 12)})
    cost, bound = assert_only_the_bound_foresees(bench, scenario, {}, "speculate", speculation(Inputs(scenario)))
    assert cost == pytest.approx(bound)


def test_a_generator_that_trips_within_its_minimum_time_reaches_the_bound(bench):
    diesel = {"type": "generator", "min_kw": 50, "max_kw": 100, "cost_per_kwh": 0.3}
    diesel |= {"min_up_hours": 4, "ramp_down_kw_per_h": 10}
    shop = SHOP | {"demand_kw": hourly(100, *[0] * 23)}
    scenario = bench.scenario({"shop": shop, "diesel": diesel}, {"connection_kw": 0})
    cost, bound = assert_only_the_bound_foresees(bench, scenario, {}, "`min_up_hours`, `ramp_down_kw_per_h`")
    assert cost == pytest.approx(30) == bound


def test_vehicles_that_are_kept_waiting_reach_the_bound(bench, tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("arrival,departure,energy_kwh\n2024-06-03 18:00,2024-06-03 23:00,100\n")
    sessions = {"file": str(log), "timezone": "UTC"}
    queue = {"type": "electric_vehicles", "chargers": 1, "charger_kw": 50, "sessions": sessions}
    scenario = bench.scenario({"queue": queue})
    positions = {"pool": 50.0 * np.isin(range(24), [21, 22])}

    def after_the_peak(observation):
        return {"a.queue": positions["pool"][observation.step]}

    cost, bound = assert_only_the_bound_foresees(bench, scenario, after_the_peak, "wait", positions)
    assert cost == pytest.approx(100 * 0.07) == bound


def test_a_tank_that_leaks_below_its_minimum_keeps_the_bound(bench):
    tank = {"type": "hydrogen_tank", "max_kg": 50, "min_kg": 20, "initial_kg": 20, "leak_per_h": 0.02}
    stack = {"type": "electrolyser", "max_kw": 100, "kg_per_kwh": 0.02}
    scenario = bench.scenario({"tank": tank | {"end_shortfall_per_kg": 0}, "stack": stack})
    cost, bound = assert_only_the_bound_foresees(bench, scenario, {}, "`min_kg`")
    assert cost == pytest.approx(bound, abs=1e-3)


def test_a_run_too_large_to_solve_at_once_is_planned_coarsely_and_has_no_bound(bench, monkeypatch):
    stack = {"type": "electrolyser", "max_kw": 500, "kg_per_kwh": 0.02}
    tank = {"type": "hydrogen_tank", "max_kg": 300, "initial_kg": 0}
    pumps = {"type": "hydrogen_load", "demand_kg_per_h": 2}
    prices = {"price_per_mwh": hourly(*[10] * 24, *[100] * 72)}
    devices = {"stack": stack, "tank": tank, "pumps": pumps}
    monkeypatch.setattr("cosim.optimise.relaxed.MOST_DEVICE_SLOTS", 60)
    results = bench.run(bench.scenario(devices, prices, days=4, controller={"window_days": 1}), "oracle")
    assert results.total_cost == pytest.approx(4 * 24 * 100 * 0.01)
    assert results.summary["lower_bound"] is None
    assert any("96 steps are more than the 20" in notice for notice in results.summary["notices"])
