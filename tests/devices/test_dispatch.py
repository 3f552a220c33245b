"""The local controller's order of cutting back, and events."""

import pytest

from cosim.devices.balances import POWER, Balance, Unit
from cosim.devices.heat import Boiler
from cosim.devices.step import Now

STACK = {"type": "electrolyser", "max_kw": 400, "min_kw": 40, "kg_per_kwh": 0.02}
CELL = {"type": "fuel_cell", "max_kw": 100, "min_kw": 10, "kwh_per_kg": 20}
TANK = {"type": "hydrogen_tank", "max_kg": 1000, "initial_kg": 500}
BATTERY = {"type": "battery", "capacity_kwh": 5000, "charge_kw": 200, "discharge_kw": 50}
DIESEL = {"type": "generator", "max_kw": 200, "cost_per_kwh": 0.3}
SHOP = {"type": "load", "demand_kw": 100}
HOURS = {"start": "2024-06-03 10:00", "duration": "2h"}


def first(results, *names, quantity="power_kw"):
    return [results.timeseries[f"{name}.{quantity}"].iloc[0] for name in names]


@pytest.mark.parametrize(
    ("limit", "kept"),
    [(450, [50, 300, 100]), (250, [0, 150, 100]), (120, [0, 0, 100]), (70, [-30, 0, 100]), (20, [-50, 0, 70])],
)
def test_flexible_use_goes_first_and_customers_last(bench, limit, kept):
    scenario = bench.scenario({"shop": SHOP, "stack": STACK, "tank": TANK, "battery": BATTERY}, {"import_kw": limit})
    results = bench.run(scenario, {"a.stack": 300, "a.battery": 200})
    assert first(results, "a.battery", "a.stack", "a.shop") == pytest.approx(kept)


def test_behind_a_weak_connection_a_store_helps_before_a_generator(bench):
    scenario = bench.scenario({"shop": SHOP, "diesel": DIESEL, "battery": BATTERY}, {"import_kw": 70})
    assert first(bench.run(scenario, {}), "a.shop", "a.battery", "a.diesel") == pytest.approx([100, -30, 0])


def test_a_battery_takes_up_the_minimum_load_of_a_generator_that_helps(bench):
    devices = {"shop": SHOP, "diesel": DIESEL | {"min_kw": 150}, "battery": BATTERY | {"initial_soc": 0}}
    results = bench.run(bench.scenario(devices, {"import_kw": 70, "export_kw": 0}), {})
    assert first(results, "a.shop", "a.battery", "a.diesel") == pytest.approx([100, 50, -150])


def test_on_the_grid_nothing_leaves_its_setpoint_for_a_surplus_or_for_rounding(bench):
    sunny = {"roof": {"type": "pv", "available_kw": 300}, "battery": BATTERY}
    assert first(bench.run(bench.scenario(sunny, {"export_kw": 50}), {}), "a.battery") == [0]
    tight = bench.scenario({"shop": SHOP, "diesel": DIESEL | {"min_kw": 50}}, {"import_kw": 100 - 1e-5})
    assert first(bench.run(tight, {}), "a.diesel") == [0]


def test_a_fuel_cell_helps_once_the_electrolyser_has_been_cut(bench):
    scenario = bench.scenario({"shop": SHOP, "stack": STACK, "cell": CELL, "tank": TANK}, {"import_kw": 60})
    assert first(bench.run(scenario, {"a.stack": 100}), "a.shop", "a.stack", "a.cell") == pytest.approx([100, 0, -40])


def test_a_site_that_may_not_export_does_not_help_the_shared_limit(bench):
    sunny = {"export_kw": 0, "devices": {"shop": SHOP, "roof": {"type": "pv", "available_kw": 300}}}
    results = bench.run(
        bench.scenario(market={"import_kw": 60}, sites={"a": sunny, "b": {"devices": {"shop": SHOP}}}), {}
    )
    assert first(results, "a.shop", "a.roof", "b.shop") == pytest.approx([100, -100, 60])


@pytest.mark.parametrize(("together", "cell_kw"), [(False, 0), (True, -50)])
def test_electrolyser_and_fuel_cell_run_together_only_if_allowed(bench, together, cell_kw):
    site = {"run_together": together, "devices": {"stack": STACK, "cell": CELL, "tank": TANK}}
    results = bench.run(bench.scenario(sites={"a": site}), {"a.stack": 100, "a.cell": -50})
    assert first(results, "a.stack", "a.cell") == [100, cell_kw]


def test_a_lossless_loop_behind_a_dead_connection_settles(bench):
    devices = {"stack": STACK | {"min_kw": 0}, "cell": CELL | {"kwh_per_kg": 50, "min_kw": 0}}
    site = {"run_together": True, "devices": devices | {"press": {"type": "compressor", "kwh_per_kg": 1e-3}}}
    results = bench.run(bench.scenario(market={"connection_kw": 0}, sites={"a": site}), {"a.stack": 90, "a.cell": -90})
    assert abs(results.timeseries["market.metered_kw"]).max() < 1e-5


def test_hydrogen_sent_in_a_circle_still_reaches_the_customer(bench):
    pipes = {site: {"pipe": {"type": "pipeline", "to": to, "max_kg_per_h": 9}} for site, to in ("ab", "bc", "ca")}
    pipes["a"]["tank"] = TANK
    pipes["b"]["pumps"] = {"type": "hydrogen_load", "demand_kg_per_h": 2}
    scenario = bench.scenario(sites={site: {"devices": devices} for site, devices in pipes.items()})
    results = bench.run(scenario, {"a.pipe": 9, "b.pipe": 7.001, "c.pipe": 7})
    assert first(results, "a.pipe", "b.pipe", "b.pumps", quantity="hydrogen_kg_per_h") == pytest.approx(
        [2, 0, 2], abs=1e-6
    )


@pytest.mark.parametrize(("vent", "chp_kw"), [({}, -30), ({"vent": {"type": "heat_vent", "max_kw": 40}}, -50)])
def test_surplus_heat_stops_the_boiler_and_then_the_chp(bench, vent, chp_kw):
    devices = {
        "rooms": {"type": "heat_load", "demand_kw": 60},
        "boiler": {"type": "electric_boiler", "max_kw": 100},
        "chp": CELL | {"type": "fuel_cell_chp", "heat_per_kwh": 2},
        "tank": TANK,
    }
    results = bench.run(bench.scenario(devices | vent), {"a.boiler": 50, "a.chp": -80})
    assert first(results, "a.boiler", "a.chp") == pytest.approx([0, chp_kw])


def test_a_boiler_left_alone_keeps_customers_warm_as_far_as_it_can(bench):
    rooms = {"type": "heat_load", "demand_kw": {"values": [40, 100], "step": "12h"}}
    boiler = {"type": "electric_boiler", "max_kw": 100, "efficiency": 0.8}
    results = bench.run(bench.scenario({"rooms": rooms, "boiler": boiler}), {})
    assert first(results, "a.boiler") == [50]
    assert results.summary["unserved_heat_kwh"] == pytest.approx(12 * 20)


def test_without_the_main_grid_the_plant_islands_on_its_own_reserves(bench):
    diesel = {"type": "generator", "max_kw": 30, "min_kw": 10}
    sites = {"a": {"devices": {"shop": SHOP}}, "b": {"devices": {"battery": BATTERY, "diesel": diesel}}}
    results = bench.run(bench.scenario(sites=sites, events=[{"type": "grid_outage", **HOURS}]), {})
    columns = ["market.metered_kw", "a.shop.power_kw", "b.battery.power_kw", "b.diesel.power_kw"]
    rows = results.timeseries[columns][9:13].round(6).to_numpy().tolist()
    assert rows == [[100, 100, 0, 0], [0, 80, -50, -30], [0, 80, -50, -30], [100, 100, 0, 0]]
    assert results.summary["unserved_kwh"] == pytest.approx(40)


def test_a_generator_with_nowhere_to_send_its_power_trips_and_is_counted(bench):
    diesel = {"type": "generator", "max_kw": 300, "min_kw": 150, "min_up_hours": 12, "ramp_down_kw_per_h": 20}
    scenario = bench.scenario({"shop": SHOP, "diesel": diesel}, events=[{"type": "grid_outage", **HOURS}])
    summary = bench.run(scenario, {"a.diesel": -300}).summary
    assert (summary["minimum_time_violations"], summary["ramp_violations"]) == (1, 1)


@pytest.mark.parametrize(("announced", "foreseen"), [(True, [0, 9, 10, 11]), (False, [11])])
def test_an_event_is_a_surprise_unless_it_is_announced(bench, announced, foreseen):
    event = {"type": "outage", "device": "a.stack", "announced": announced, **HOURS}
    knew = []

    def script(seen):
        if seen.step in (0, 9, 10, 11, 12, 13) and not all(seen.forecasts.get("a.stack.available", [1])):
            knew.append(seen.step)
        return {"a.stack": 100}

    results = bench.run(bench.scenario({"stack": STACK, "tank": TANK}, events=[event]), script)
    assert list(results.timeseries["a.stack.power_kw"][9:13]) == [100, 0, 0, 100]
    assert knew == foreseen


def test_an_announced_cap_is_planned_for(bench):
    def unserved(announced):
        event = {"type": "power_cap", "import_kw": 60, "announced": announced, **HOURS}
        battery = BATTERY | {"wear_per_kwh": 1, "initial_soc": 0}
        scenario = bench.scenario({"shop": SHOP, "battery": battery}, events=[event])
        return bench.run(scenario, "mpc").summary["unserved_kwh"]

    assert [unserved(True), unserved(False)] == pytest.approx([0, 80], abs=1e-3)


def test_an_island_finds_the_chp_output_that_also_feeds_the_boiler(bench):
    """P = 40 + B and 2 P + B = 170 give P = 70 and B = 30."""
    devices = {
        "shop": SHOP | {"demand_kw": 40},
        "rooms": {"type": "heat_load", "demand_kw": 170},
        "boiler": {"type": "electric_boiler", "max_kw": 200, "efficiency": 1},
        "chp": CELL | {"type": "fuel_cell_chp", "heat_per_kwh": 2},
        "tank": TANK,
    }
    for setpoints in ({}, {"a.chp": -60}):
        results = bench.run(bench.scenario(devices, {"connection_kw": 0}), setpoints)
        assert first(results, "a.chp", "a.boiler", "a.shop") == pytest.approx([-70, 30, 40])


def test_what_rounding_leaves_of_a_cut_does_not_hold_the_next_machine_back():
    boiler = Boiler(type="electric_boiler", max_kw=100)
    now = Now(1.0, {}, {}, {"a.one": 70.3, "a.two": 20.0})
    for excess_kw in (0.1 * tenths for tenths in range(1, 50)):
        one, two = (Unit(name, "a", boiler) for name in now.setpoints)
        one.begin(now)
        two.begin(now)
        Balance(POWER, [(one, 1), (two, 1)]).relieve(excess_kw, helping=False)
        assert one.point == pytest.approx(70.3 - excess_kw)
        assert two.span.high == 100
