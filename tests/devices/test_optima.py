"""The devices' blocks, against optima worked out independently and against what the plant then does."""

import itertools

import numpy as np
import pytest

from cosim.control.builtin import NAMES

TANK = {"type": "hydrogen_tank", "max_kg": 200, "initial_kg": 60}
STACK = {"type": "electrolyser", "max_kw": 400, "min_kw": 40, "kg_per_kwh": 0.02}
PUMPS = {"type": "hydrogen_load", "demand_kg_per_h": 3}
BATTERY = {"type": "battery", "capacity_kwh": 400, "charge_kw": 200, "discharge_kw": 200}
SHOP = {"type": "load", "demand_kw": 100}
PRICES = np.repeat([40, 20, 90, 60, 10, 160, 220, 70], 3) / 1e3
EXACT = {"name": "oracle", "exact": True, "mip_gap": 1e-6}
OPTIMISERS = ["day_ahead", "mpc", "oracle"]


def runs(values):
    """The lengths of the runs of true values that end before the last step."""
    lengths = [len(list(run)) for value, run in itertools.groupby(values) if value]
    return lengths[:-1] if list(values)[-1] else lengths


def test_heat_and_hydrogen_by_hand(bench):
    """A kW of CHP burns 0.15 of hydrogen and saves 2 kW: its own and the boiler's. It pays above 75 per MWh."""
    devices = {
        "shop": SHOP,
        "rooms": {"type": "heat_load", "demand_kw": 40},
        "boiler": {"type": "electric_boiler", "max_kw": 50, "efficiency": 0.8},
        "chp": {"type": "fuel_cell_chp", "max_kw": 80, "kwh_per_kg": 20, "heat_per_kwh": 0.8},
        "buy": {"type": "hydrogen_purchase", "price_per_kg": 3, "max_kg_per_h": 9},
    }
    by_hand = (100 * PRICES + 50 * np.minimum(PRICES, 0.15 - PRICES)).sum()
    assert bench.run(bench.scenario(devices, controller=EXACT), "oracle").total_cost == pytest.approx(by_hand)


def test_a_heat_store_by_hand(bench):
    """The store is refilled at 20 and at 10, to stand in at 90 and at 220. It is full at the start and the end."""
    devices = {
        "rooms": {"type": "heat_load", "demand_kw": 10},
        "boiler": {"type": "electric_boiler", "max_kw": 100, "efficiency": 1},
        "store": {"type": "heat_store", "max_kwh": 30, "initial_kwh": 30},
    }
    by_hand = 30 * (0.02 * 2 + 0.06 + 0.01 * 2 + 0.16 + 0.07 * 2)
    assert bench.run(bench.scenario(devices, controller=EXACT), "oracle").total_cost == pytest.approx(by_hand)


def test_the_qp_by_hand(bench):
    """Each source runs where its marginal cost meets the price."""
    devices = {
        "shop": {"type": "load", "demand_kw": 500},
        "mill": {
            "type": "wind",
            "available_kw": 150,
            "cost_per_kwh": 0.03,
            "cost_per_kw2_h": 4e-4,
            "fixed_cost_per_h": 2,
        },
        "diesel": {"type": "generator", "max_kw": 200, "min_kw": 20, "cost_per_kwh": 0.05, "cost_per_kw2_h": 5e-4},
    }
    mill = np.clip((PRICES - 0.03) / 8e-4, 0, 150)
    diesel = np.clip((PRICES - 0.05) / 1e-3, 20, 200)
    saved = (PRICES - 0.03 - 4e-4 * mill) * mill + np.maximum((PRICES - 0.05 - 5e-4 * diesel) * diesel, 0)
    results = bench.run(bench.scenario(devices, controller=EXACT), "oracle")
    assert results.total_cost == pytest.approx((500 * PRICES + 2 - saved).sum())
    assert list(-results.timeseries["a.mill.power_kw"]) == pytest.approx(mill, abs=0.1)


FEATURES = {
    "degradation": {"battery": BATTERY | {"degradation_cost": 60, "initial_soh": 0.9}},
    "start-up": {"stack": STACK | {"startup_minutes": 20, "standby_kw": 5}, "tank": TANK, "pumps": PUMPS},
    "part load": {"stack": STACK | {"part_load": [[0.1, 0.7], [0.4, 1.15], [1, 1]]}, "tank": TANK, "pumps": PUMPS},
    "leak": {"stack": STACK, "tank": TANK | {"leak_per_h": 0.04, "min_kg": 30}, "pumps": PUMPS},
    "shifting": {"wash": {"type": "shiftable_load", "demand_kw": 100, "shift_cost_per_kwh": 0.01}},
}


@pytest.mark.parametrize("feature", FEATURES)
def test_the_bill_is_the_plans_cost_at_a_finer_step(bench, feature):
    scenario = bench.scenario(FEATURES[feature], step="15min")
    plan = bench.plan(scenario, mip_gap=0.02)
    results = bench.follow(scenario, plan)
    assert results.total_cost == pytest.approx(plan.cost, abs=1e-3)
    assert results.summary["setpoints_adjusted"] == 0


def test_the_optimum_does_not_change_with_the_step(bench):
    devices = {"battery": BATTERY | {"wear_per_kwh": 0.01}, "shop": SHOP} | FEATURES["shifting"]
    costs = [bench.plan(bench.scenario(devices, step=step)).cost for step in ("1h", "15min", "5min")]
    assert costs == pytest.approx([costs[0]] * 3)


def test_a_pipeline_never_costs_more_and_here_saves(bench):
    def run(capacity):
        pipe = {
            "type": "pipeline",
            "to": "b",
            "max_kg_per_h": capacity,
            "buy_price_per_kg": 3,
            "sell_price_per_kg": 2.7,
        }
        buy = {"type": "hydrogen_purchase", "price_per_kg": 6, "max_kg_per_h": 9}
        sites = {
            "a": {"devices": {"stack": STACK, "tank": TANK, "pipe": pipe}},
            "b": {"devices": {"pumps": PUMPS, "buy": buy}},
        }
        return bench.run(bench.scenario(sites=sites, controller=EXACT), "oracle")

    closed, narrow, wide = run(0), run(1), run(5)
    assert closed.total_cost == pytest.approx(72 * 6)
    assert wide.total_cost < narrow.total_cost < closed.total_cost
    assert wide.summary["costs"]["hydrogen_trade"] == pytest.approx(0.3 * 72)


def test_v2g_by_hand(bench):
    """They fill up at 10, and give what they do not need at 220, less the subsidy."""
    cars = {"type": "parked_vehicles", "count": 2, "capacity_kwh": 50, "charge_kw": 20, "discharge_kw": 20}
    cars |= {"arrival": "12:00", "departure": "21:00", "arrival_soc": 0.5, "departure_soc": 0.7}
    cars |= {"charge_efficiency": 1, "discharge_efficiency": 1, "subsidy_per_kwh": 0.08}
    for allowed, cost in ((False, 20 * 0.01), (True, 50 * 0.01 - 30 * (0.22 - 0.08))):
        scenario = bench.scenario({"cars": cars | {"allow_discharge": allowed}}, {"sell_factor": 1}, controller=EXACT)
        assert bench.run(scenario, "oracle").total_cost == pytest.approx(cost)


@pytest.mark.parametrize("controller", NAMES)
def test_minimum_times_ramps_and_shifted_energy_hold_across_windows_and_midnight(bench, controller):
    diesel = {"type": "generator", "max_kw": 200, "min_kw": 50, "cost_per_kwh": 0.1, "switch_cost": 1}
    devices = {
        "shop": SHOP,
        "diesel": diesel | {"min_up_hours": 5, "min_down_hours": 3, "ramp_up_kw_per_h": 60, "ramp_down_kw_per_h": 40},
        "battery": BATTERY | {"min_kw": 20, "min_charge_hours": 3, "min_discharge_hours": 2},
        "wash": {"type": "shiftable_load", "demand_kw": 100, "down_share": 0.5},
    }
    prices = {"values": [30, 20, 30, 250, 20, 40, 300, 10, 30, 40, 30, 500], "step": "2h"}
    settings = {"horizon_hours": 2, "mip_gap": 0.02}  # shorter than the minimum times
    scenario = bench.scenario(devices, {"price_per_mwh": prices}, days=2, controller=settings)
    results = bench.run(scenario, controller)
    table = results.timeseries
    output, battery = -table["a.diesel.power_kw"].to_numpy(), table["a.battery.power_kw"]
    assert output[23] > 0
    assert min(runs(output > 0)) >= 5
    assert all(before - now <= 40.001 or (not now and before <= 50.001) for before, now in itertools.pairwise(output))
    assert min(runs(battery > 0)) >= 3
    assert min(runs(battery < 0)) >= 2
    assert [table["a.wash.power_kw"][day].sum() for day in (slice(24), slice(24, 48))] == pytest.approx([2400] * 2)
    assert (results.summary["shifted_kwh"] > 100) == (controller != "rules")
    assert results.summary["fallbacks"] == results.summary["ramp_violations"] == 0


def test_a_short_horizon_neither_drains_a_store_nor_puts_its_target_off(bench):
    devices = {"stack": STACK, "tank": TANK, "pumps": PUMPS, "battery": BATTERY, "shop": SHOP}
    scenario = bench.scenario(devices, controller={"horizon_hours": 3}, forecast={"nrmse": 0.05})
    last = bench.run(scenario, "mpc").timeseries.iloc[-1]
    assert last["a.tank.level_kg"] > 59
    assert last["a.battery.level_kwh"] > 199


@pytest.mark.parametrize("controller", OPTIMISERS)
def test_an_end_level_out_of_reach_and_a_level_below_its_bound_stay_feasible(bench, controller):
    tank = TANK | {"min_kg": 55, "leak_per_h": 0.02}
    results = bench.run(bench.scenario({"tank": tank, "pumps": PUMPS}, days=2), controller)
    assert results.timeseries["a.tank.level_kg"].iloc[-1] < 30
    assert results.summary["fallbacks"] == 0
    assert results.summary["costs"]["end_shortfall"] > 0


@pytest.mark.parametrize("controller", ["rules", *OPTIMISERS])
def test_negative_prices_bring_no_export_and_no_burning_of_energy(bench, controller):
    devices = {"roof": {"type": "pv", "available_kw": 300}, "battery": BATTERY | {"initial_soc": 1, "discharge_kw": 0}}
    results = bench.run(bench.scenario(devices, {"price_per_mwh": -50}), controller)
    assert results.total_cost == pytest.approx(0, abs=1e-6)


def test_a_full_battery_cannot_be_planned_to_charge_and_discharge_at_once(bench):
    scenario = bench.scenario({"battery": BATTERY | {"initial_soc": 1}}, {"price_per_mwh": -50, "sell_factor": 1})
    plan = bench.plan(scenario, mip_gap=0.1)
    assert bench.follow(scenario, plan).total_cost == pytest.approx(plan.cost, abs=1e-4)


def test_rules_pipe_hydrogen_along_a_chain_and_run_a_chp_beyond_the_boiler(bench):
    heat = {
        "rooms": {"type": "heat_load", "demand_kw": 90},
        "boiler": {"type": "electric_boiler", "max_kw": 50, "efficiency": 1},
        "chp": {"type": "fuel_cell_chp", "max_kw": 80, "kwh_per_kg": 20, "heat_per_kwh": 1},
    }
    sites = {
        "a": {"stack": STACK, "tank": TANK, "pipe": {"type": "pipeline", "to": "b", "max_kg_per_h": 9}},
        "b": {"pumps": PUMPS},
        "c": heat | {"pipe": {"type": "pipeline", "to": "b", "max_kg_per_h": 9}},
    }
    results = bench.run(bench.scenario(sites={site: {"devices": devices} for site, devices in sites.items()}))
    flows = results.timeseries[["a.pipe.hydrogen_kg_per_h", "c.pipe.hydrogen_kg_per_h", "c.chp.power_kw"]]
    assert list(flows.mean()) == pytest.approx([5, -2, -40])
    assert results.summary["unserved_kg"] + results.summary["unserved_heat_kwh"] == pytest.approx(0, abs=1e-6)
