"""`rules` on small plants whose right operation can be worked out by hand. Forecasts are perfect."""

from typing import Literal

import pytest

from cosim.data.series import Series
from cosim.devices import registry
from cosim.devices.base import Device
from cosim.devices.step import Span

FLAT = {"price_per_mwh": 100}
ISLAND = FLAT | {"connection_kw": 0}
WEAK = FLAT | {"connection_kw": 60}
LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}
BATTERY = {"type": "battery", "capacity_kwh": 200, "charge_kw": 100, "discharge_kw": 100}
EMPTY = BATTERY | {"initial_soc": 0}
DIESEL = {"type": "generator", "max_kw": 100, "cost_per_kwh": 0.4}
STACK = {"type": "electrolyser", "max_kw": 100, "kg_per_kwh": 0.02}
CELL = {"type": "fuel_cell", "max_kw": 100, "kwh_per_kg": 20}
TANK = {"type": "hydrogen_tank", "max_kg": 50, "initial_kg": 0}
PURCHASE = {"type": "hydrogen_purchase", "price_per_kg": 8, "max_kg_per_h": 10}
BOILER = {"type": "electric_boiler", "max_kw": 50, "efficiency": 1}
HEAT_STORE = {"type": "heat_store", "max_kwh": 300, "initial_kwh": 0}
CARS = BATTERY | {"type": "parked_vehicles", "arrival": "08:00", "departure": "23:00"}
CARS |= {"arrival_soc": 0.5, "departure_soc": 0.5}


def daily(base, peak=None, hours=range(18, 21)):
    return {"values": [peak if peak is not None and hour in hours else base for hour in range(24)], "step": "1h"}


def load(*shape, **fields):
    return {"type": "load", "demand_kw": daily(*shape), **fields}


def hydrogen(*shape):
    return {"type": "hydrogen_load", "demand_kg_per_h": daily(*shape)}


def heat(*shape):
    return {"type": "heat_load", "demand_kw": daily(*shape)}


def event(kind, **fields):
    return [{"type": kind, "start": "2024-06-03 18:00", "duration": "3h", "announced": True, **fields}]


def sites(**devices):
    return {"sites": {site: {"devices": own} for site, own in devices.items()}}


def energy(results, name, quantity="power_kw"):
    return results.timeseries[f"{name}.{quantity}"].sum()


BLACKOUT = {"events": event("grid_outage")}
SERVABLE = {
    "a peak above the connection": ({"l": load(30, 110), "b": EMPTY}, WEAK, {}),
    "an aged battery": ({"l": load(30, 90), "b": EMPTY | {"initial_soh": 0.5}}, WEAK, {}),
    "a peak that needs two batteries": (
        {"l": load(10, 140), "b": EMPTY | {"discharge_kw": 40}, "c": EMPTY | {"discharge_kw": 40}},
        WEAK,
        {},
    ),
    "a minimum time of charging": ({"l": load(5), "b": EMPTY | {"min_charge_hours": 3}}, FLAT, BLACKOUT),
    "an outage": ({"l": load(50), "b": BATTERY}, FLAT, BLACKOUT),
    "a cap": ({"l": load(50), "b": BATTERY}, FLAT, {"events": event("power_cap", import_kw=10)}),
    "a generator's outage": (
        {"l": load(50), "g": DIESEL, "b": BATTERY},
        ISLAND,
        {"events": event("outage", device="a.g")},
    ),
    "a peak above the generator": ({"l": load(50, 150), "g": DIESEL, "b": BATTERY}, ISLAND, {}),
    "a shortage just after midnight": (
        {
            "l": load(20, 100, range(3)),
            "b": BATTERY | {"initial_soc": 0.7, "charge_kw": 20},
            "g": DIESEL | {"max_kw": 60},
        },
        ISLAND,
        {"days": 2},
    ),
    "a minimum load above the demand": ({"l": load(20), "g": DIESEL | {"min_kw": 50}, "b": EMPTY}, ISLAND, {}),
    "two minimum loads": ({"l": load(22), "g": DIESEL | {"min_kw": 30}, "b": EMPTY | {"min_kw": 15}}, ISLAND, {}),
    "a ramp": ({"l": load(90), "g": DIESEL | {"ramp_up_kw_per_h": 20}}, FLAT, BLACKOUT),
    "a minimum rest": ({"l": load(30, 100, (10, 12)), "g": DIESEL | {"min_kw": 10, "min_down_hours": 4}}, WEAK, {}),
    "a fuel cell's start": ({"l": load(50), "c": CELL | {"startup_minutes": 90}, "p": PURCHASE}, FLAT, BLACKOUT),
    "hydrogen for a fuel cell": ({"l": load(50), "c": CELL, "e": STACK, "t": TANK}, FLAT, BLACKOUT),
    "a stack's start": ({"h": hydrogen(0, 1), "e": STACK | {"startup_minutes": 120}}, FLAT, {}),
    "a stack's outage": ({"h": hydrogen(1), "e": STACK, "t": TANK}, FLAT, {"events": event("outage", device="a.e")}),
    "a peak above the stack": ({"h": hydrogen(0.5, 6, range(8, 11)), "e": STACK, "t": TANK}, FLAT, {}),
    "a slow tank": (
        {"h": hydrogen(0, 4), "e": STACK, "t": TANK | {"charge_kg_per_h": 0.4, "leak_per_h": 0.005}},
        FLAT,
        {},
    ),
    "a compressor's power": (
        {"l": load(20), "h": hydrogen(1), "e": STACK, "k": {"type": "compressor", "kwh_per_kg": 5}, "g": DIESEL},
        ISLAND,
        {},
    ),
    "standby power": ({"l": load(58), "e": STACK | {"min_kw": 10, "standby_kw": 5}, "g": DIESEL}, WEAK, {}),
    "a purchase in place of the stack": ({"l": load(50), "h": hydrogen(1), "e": STACK, "p": PURCHASE}, WEAK, {}),
    "a peak above the boiler": ({"q": heat(20, 120), "o": BOILER, "s": HEAT_STORE}, FLAT, {}),
    "heat in an outage": ({"q": heat(30), "o": BOILER, "s": HEAT_STORE}, FLAT, BLACKOUT),
    "a CHP": (
        {
            "l": load(50),
            "q": heat(50),
            "o": BOILER,
            "p": PURCHASE,
            "c": CELL | {"type": "fuel_cell_chp", "heat_per_kwh": 1},
        },
        WEAK,
        {},
    ),
    "V2G": ({"l": load(30, 100), "v": CARS}, WEAK, {}),
    "charging behind a peak": ({"l": load(50, 60), "v": CARS | {"departure_soc": 1}}, WEAK, {}),
    "shifting": ({"l": load(20, 50), "f": load(20, type="shiftable_load", up_share=0.5)}, WEAK, {}),
    "another site's battery": (None, WEAK, sites(a={"l": load(30, 110)}, b={"b": EMPTY})),
    "another site's tank": (
        None,
        FLAT,
        sites(
            a={"h": hydrogen(1, 3), "e": STACK},
            b={"e": STACK, "t": TANK, "p": {"type": "pipeline", "to": "a", "max_kg_per_h": 1}},
        ),
    ),
}


@pytest.mark.parametrize("case", SERVABLE)
def test_everyone_is_served_and_the_bid_is_kept(bench, case):
    devices, market, rest = SERVABLE[case]
    summary = bench.run(bench.scenario(devices, market, **rest)).summary
    assert summary["costs"].get("unserved", 0) == pytest.approx(0, abs=1e-3)
    assert summary["costs"]["imbalance"] == pytest.approx(0, abs=1e-3)
    assert summary["setpoints_adjusted"] == 0


def test_the_bid_is_kept_at_a_gate_closure_and_within_the_hour(bench):
    devices = {"l": load(30), "b": BATTERY, "h": hydrogen(1), "e": STACK, "t": TANK | {"initial_kg": 10}}
    scenario = bench.scenario(devices, {"gate_closure": "12:00"}, days=2, step="15min")
    table = bench.run(scenario).timeseries
    assert table["market.metered_kw"].tolist() == pytest.approx(table["market.position_kw"].tolist(), abs=1e-3)


def test_a_battery_is_charged_from_the_grid_to_spare_the_generator(bench):
    results = bench.run(bench.scenario({"l": load(50), "g": DIESEL, "b": EMPTY}, FLAT, **BLACKOUT))
    assert results.summary["generated_kwh"] == pytest.approx(0, abs=1e-6)


def test_the_cheaper_generator_goes_first(bench):
    devices = {"l": load(120), "dear": DIESEL, "cheap": DIESEL | {"cost_per_kwh": 0.2}}
    results = bench.run(bench.scenario(devices, ISLAND))
    assert [energy(results, "a.dear"), energy(results, "a.cheap")] == pytest.approx([-20 * 24, -100 * 24])


def test_a_generator_with_a_running_cost_charges_the_battery_and_rests(bench):
    devices = {"l": load(20), "g": DIESEL | {"running_cost_per_h": 10}, "b": EMPTY | LOSSLESS}
    assert energy(bench.run(bench.scenario(devices, ISLAND)), "a.g", "on") == 5


@pytest.mark.parametrize(("min_up_hours", "kwh"), [(0, 100), (4, 0)])
def test_a_generator_starts_for_a_price_only_if_its_whole_run_pays(bench, min_up_hours, kwh):
    generator = DIESEL | {"min_kw": 50, "min_up_hours": min_up_hours}
    results = bench.run(bench.scenario({"g": generator}, {"price_per_mwh": daily(100, 600, [12])}))
    assert results.summary["generated_kwh"] == pytest.approx(kwh)


@pytest.mark.parametrize(("switch_cost", "hours"), [(0, 2), (20, 4)])
def test_a_generator_rests_between_two_peaks_unless_restarting_costs_more(bench, switch_cost, hours):
    generator = DIESEL | {"min_kw": 50, "switch_cost": switch_cost}
    results = bench.run(bench.scenario({"g": generator}, {"price_per_mwh": daily(100, 2000, [12, 15])}))
    assert energy(results, "a.g", "on") == hours


def test_the_heat_pump_goes_before_the_boiler(bench):
    devices = {"q": heat(40), "boiler": BOILER, "pump": BOILER | {"max_kw": 10, "efficiency": 3}}
    assert bench.run(bench.scenario(devices, FLAT)).total_cost == pytest.approx((10 + 10) * 24 * 0.1)


@pytest.mark.parametrize(("price", "cost_per_kg"), [(3, 3), (8, 5)])
@pytest.mark.parametrize("tank", [{}, {"t": TANK}])
def test_hydrogen_is_bought_only_where_that_is_cheaper(bench, price, cost_per_kg, tank):
    devices = {"h": hydrogen(1), "poor": STACK | {"kg_per_kwh": 0.01}, "good": STACK, **tank}
    results = bench.run(bench.scenario(devices | {"p": PURCHASE | {"price_per_kg": price}}, FLAT))
    assert results.total_cost == pytest.approx(24 * cost_per_kg)


def test_a_compressors_rating_is_made_up_for_by_buying(bench):
    press = {"type": "compressor", "kwh_per_kg": 2, "max_kw": 2}
    results = bench.run(bench.scenario({"h": hydrogen(1.5), "e": STACK, "k": press, "p": PURCHASE}, FLAT))
    assert results.summary["hydrogen_bought_kg"] == pytest.approx(12)
    assert results.summary["setpoints_adjusted"] == 0


@pytest.mark.parametrize(("customer", "kg"), [({"h": hydrogen(0.5)}, 12), ({}, 0)])
def test_power_that_would_be_curtailed_makes_hydrogen_if_anyone_uses_it(bench, customer, kg):
    devices = {"pv": {"type": "pv", "available_kw": 50}, "e": STACK, "t": TANK, **customer}
    assert bench.run(bench.scenario(devices, ISLAND)).timeseries["a.t.level_kg"].iloc[-1] == pytest.approx(kg)


def test_charge_is_kept_for_the_customer_whose_loss_costs_most(bench):
    devices = {"ward": load(30, unserved_per_kwh=50), "shop": load(60, unserved_per_kwh=2), "b": BATTERY | LOSSLESS}
    results = bench.run(bench.scenario(devices, FLAT, **BLACKOUT))
    unserved = [energy(results, name, "unserved_kwh") for name in ("a.ward", "a.shop")]
    assert unserved == pytest.approx([0, 3 * 90 - 200], abs=1e-6)


class VaryingPump(Device):
    simulator = "heat"
    carriers = ("power", "heat")
    helps = "heat"
    price_fields = ("cop",)
    type: Literal["varying_pump"]
    cop: Series

    def setpoints(self, name):
        return {name: (0.0, 50.0)}

    def span(self, name, now):
        return Span(0.0, 50.0, now.setpoints.get(name, 0.0))

    def flows(self, name, point, now):
        return point, 0.0, -point * now.series[f"{name}.cop"]


def test_a_users_heat_pump_is_run_like_the_boiler(bench, monkeypatch):
    monkeypatch.setitem(registry.TYPES, "varying_pump", VaryingPump)
    plant = {"q": heat(40, 200), "s": HEAT_STORE | {"initial_kwh": 100}}
    own = bench.run(bench.scenario(plant | {"o": {"type": "varying_pump", "cop": 3}}))
    built_in = bench.run(bench.scenario(plant | {"o": BOILER | {"efficiency": 3}}))
    assert own.timeseries["a.o.power_kw"].tolist() == pytest.approx(built_in.timeseries["a.o.power_kw"].tolist())
