"""What happens where midnight, or the run's start or end, cuts through a stay, a store's use or a debt."""

import numpy as np
import pytest

import cosim
from cosim.control.builtin import NAMES

OPTIMISERS = [name for name in NAMES if name != "rules"]
QUICK = {"window_days": 1, "stochastic": {"scenarios": 2, "draws": 10}}
VANS = {
    "type": "parked_vehicles",
    "count": 10,
    "capacity_kwh": 60,
    "charge_kw": 11,
    "discharge_kw": 0,
    "charge_efficiency": 1,
    "arrival": "18:00",
    "departure": "07:00",
    "arrival_soc": 0.3,
    "departure_soc": 0.8,
}
"""They need 300 kWh in 13 hours."""
CAR = VANS | {"count": 1, "charge_kw": 7, "arrival": "17:00", "departure": "02:00"}
FLAT = {"price_per_mwh": 100}
CHEAP_NIGHT = {"price_per_mwh": {"values": [20] * 7 + [200] * 17, "step": "1h"}}
DEAR_NIGHT = {"price_per_mwh": {"values": [200] * 7 + [20] * 17, "step": "1h"}}
ISLAND = FLAT | {"connection_kw": 0}
WIND = {"type": "wind", "available_kw": {"values": [60, 0], "step": "24h"}}
SHOP = {"type": "load", "demand_kw": 10}
BATTERY = {"type": "battery", "capacity_kwh": 400, "charge_kw": 50, "discharge_kw": 50, "initial_soc": 0.1}
STACK = {"type": "electrolyser", "max_kw": 60, "min_kw": 20, "kg_per_kwh": 0.02}
TANK = {"type": "hydrogen_tank", "max_kg": 20, "initial_kg": 1}


def load(*kw, step="1h"):
    return {"type": "load", "demand_kw": {"values": list(kw), "step": step}}


def served(results):
    summary = results.summary
    assert summary["fallbacks"] == 0
    return sum(summary.get(key, 0) for key in ("unserved_kwh", "unserved_kg", "unserved_heat_kwh")) < 1e-3


@pytest.mark.parametrize("controller", NAMES)
@pytest.mark.parametrize(("fleet", "connection_kw", "cost"), [(CAR, 100, 3), (VANS, 30, 30)])
def test_the_two_cut_stays_add_up_to_one(bench, controller, fleet, connection_kw, cost):
    results = bench.run(bench.scenario({"fleet": fleet}, FLAT | {"connection_kw": connection_kw}), controller)
    assert served(results)
    assert any("starts during their stay" in notice for notice in results.summary["notices"])
    if controller != "rules":  # which charges at once, also for the hours after the run
        assert results.total_cost == pytest.approx(cost, abs=1e-3)


@pytest.mark.parametrize("controller", ["rules", "mpc"])
def test_a_first_morning_that_is_tighter_than_it_looks_is_billed_as_energy(bench, controller):
    """The boiler takes 20 of the 50 kW, so the morning gives 210 kWh. The evening before could have given the rest."""
    heating = {
        "rooms": {"type": "heat_load", "demand_kw": 20},
        "boiler": {"type": "electric_boiler", "max_kw": 20, "efficiency": 1},
    }
    results = bench.run(bench.scenario({"vans": VANS} | heating, FLAT | {"connection_kw": 50}), controller)
    assert served(results)
    assert results.summary["costs"]["end_shortfall"] == pytest.approx(90 * 0.2)


@pytest.mark.parametrize(
    ("fleet", "connection_kw", "lack"), [(CAR | {"charge_kw": 2}, 100, 30 - 18), (VANS, 10, (300 - 130) * 7 / 13)]
)
def test_a_stay_that_cannot_be_served_still_shows_in_a_single_day(bench, fleet, connection_kw, lack):
    scenario = bench.scenario({"fleet": fleet}, FLAT | {"connection_kw": connection_kw})
    plan = bench.plan(scenario)
    results = bench.follow(scenario, plan)
    assert results.summary["unserved_kwh"] == pytest.approx(lack)
    assert results.total_cost == pytest.approx(plan.cost)


def test_an_initial_soc_is_taken_as_given(bench):
    results = bench.run(bench.scenario({"car": CAR | {"initial_soc": 0.4}}, FLAT), "oracle")
    assert results.summary["unserved_kwh"] == pytest.approx(48 - 24 - 14)
    with pytest.raises(ValueError, match="is for a stay overnight"):
        bench.scenario({"car": CAR | {"departure": "22:00", "initial_soc": 0.4}})


def test_logged_visits_that_the_run_cuts_lack_only_what_is_out_of_reach(bench, tmp_path):
    (log := tmp_path / "log.csv").write_text(
        "Start,End,Energy (kWh)\n"
        "2024-06-02T18:00Z,2024-06-03T02:00Z,70\n"
        "2024-06-03T22:00Z,2024-06-04T06:00Z,70\n"
        "2024-06-03T23:00Z,2024-06-04T01:00Z,25\n"
    )
    cars = {"type": "electric_vehicles", "sessions": str(log), "chargers": 2, "charger_kw": 10}
    summary = bench.run(bench.scenario({"cars": cars}), {}).summary
    assert summary["unserved_kwh"] == pytest.approx(5)
    assert any("2 visits end after the run" in notice for notice in summary["notices"])


TOMORROWS_CAP = {"type": "power_cap", "start": "2024-06-04 01:00", "duration": "5h", "import_kw": 5, "announced": True}
LATE = VANS | {"count": 5, "arrival": "02:00", "departure": "09:00"}
TIGHT = CHEAP_NIGHT | {"connection_kw": 40}
DEPOTS = {
    "two fleets and a load": {"devices": {"vans": VANS, "late": LATE, "shop": load(5)}, "market": TIGHT},
    "two sites": {
        "sites": {"a": {"devices": {"vans": VANS}, "import_kw": 28}, "b": {"devices": {"shop": load(15)}}},
        "market": TIGHT,
    },
    "a cap tomorrow": {"devices": {"vans": VANS}, "market": TIGHT, "events": [TOMORROWS_CAP]},
    "more demand tomorrow": {"devices": {"vans": VANS, "shop": load(0, 25, step="24h")}, "market": TIGHT},
    "a gate closure": {"devices": {"vans": VANS}, "market": TIGHT | {"connection_kw": 25, "gate_closure": "12:00"}},
    "a short horizon": {
        "devices": {"vans": VANS | {"end_shortfall_per_kwh": 0}},
        "market": TIGHT | {"connection_kw": 25},
        "controller": QUICK | {"horizon_hours": 2, "limits": {"intraday": {"device_share": 0.9}}},
    },
    "a short night": {
        "devices": {"vans": VANS},
        "market": TIGHT | {"connection_kw": 26},
        "start": "2024-03-30",
        "timezone": "Europe/Berlin",
    },
}


@pytest.mark.parametrize("controller", OPTIMISERS)
@pytest.mark.parametrize("depot", DEPOTS)
def test_no_optimiser_strands_vehicles_overnight(bench, controller, depot):
    assert served(bench.run(bench.scenario(**{"days": 2, "controller": QUICK} | DEPOTS[depot]), controller))


def test_a_departure_inside_a_slot_gets_only_its_part_of_the_connection(bench):
    vans = VANS | {"arrival": "18:30", "departure": "06:30"}
    scenario = bench.scenario({"vans": vans}, TIGHT, days=2, step="15min", controller={"resolution": "1h"})
    assert served(bench.run(scenario, "day_ahead"))


@pytest.mark.parametrize("controller", ["mpc", "stochastic"])
def test_the_night_keeps_room_for_forecast_error(bench, controller):
    devices = {"vans": VANS, "shop": load(10)}
    scenario = bench.scenario(devices, TIGHT, days=2, forecast={"nrmse": 0.1}, controller=QUICK)
    assert served(bench.run(scenario, controller))


@pytest.mark.parametrize("controller", OPTIMISERS)
@pytest.mark.parametrize(("market", "evening_kwh"), [(DEAR_NIGHT, 300), (CHEAP_NIGHT, 0), (TIGHT, 20)])
def test_charging_goes_to_the_cheaper_side_of_midnight(bench, controller, market, evening_kwh):
    results = bench.run(bench.scenario({"vans": VANS}, market, days=2, controller=QUICK), controller)
    assert results.timeseries["a.vans.power_kw"][18:24].sum() == pytest.approx(evening_kwh, abs=0.5)


def test_tomorrow_tells_no_surprise_no_price_and_no_uncertain_demand(bench):
    seen = []
    shop = load(5, 9, step="24h")
    shop["demand_kw"]["forecast"] = {"model": "bias", "bias": 0.2}
    market = {"price_per_mwh": {"values": [50, 90], "step": "24h"}}
    surprise = TOMORROWS_CAP | {"announced": False}
    scenario = bench.scenario({"vans": VANS, "shop": shop}, market, days=2, events=[surprise])
    bench.run(scenario, lambda observation: seen.append(observation.ahead(25)) or {})
    assert seen[23].forecasts.keys() == {"a.shop", "a.vans.hours_left"}
    assert seen[23].forecasts["a.shop"][1:].mean() < 0.9 * seen[24].forecasts["a.shop"].mean()
    assert seen[23].prices["buy"] == pytest.approx(50)
    assert seen[24].steps_left == 24


@pytest.mark.parametrize("controller", ["mpc", "hedged"])
def test_a_depot_resumes_exactly(bench, tmp_path, controller):
    devices = {"vans": VANS, "shop": SHOP, "mill": {"type": "wind", "available_kw": 5}, "battery": BATTERY}
    scenario = bench.scenario(devices, TIGHT | {"gate_closure": "12:00"}, days=3, events=[TOMORROWS_CAP])

    def interrupt(share):
        if share > 0.4:
            raise RuntimeError("the power went")

    with pytest.raises(cosim.RunError):
        cosim.run(scenario, controller=controller, out=tmp_path / "broken", report=False, progress=interrupt)
    resumed = cosim.run(scenario, controller=controller, out=tmp_path / "broken", report=False, resume=True)
    assert resumed.timeseries.equals(bench.run(scenario, controller).timeseries)


STORES = {
    "a battery that wears": {"shop": SHOP, "battery": BATTERY | {"wear_per_kwh": 0.05}},
    "a tank behind a costly stack": {
        "pumps": {"type": "hydrogen_load", "demand_kg_per_h": 0.4},
        "stack": STACK | {"wear_per_kwh": 0.02, "running_cost_per_h": 1, "switch_cost": 2},
        "tank": TANK,
    },
    "a heat store": {
        "rooms": {"type": "heat_load", "demand_kw": 10},
        "boiler": {"type": "electric_boiler", "max_kw": 50},
        "store": {"type": "heat_store", "max_kwh": 400, "initial_kwh": 20, "loss_per_h": 0.005},
    },
    "vehicles that give power back": {
        "shop": load(*[10] * 31, *[0] * 17),
        "vans": VANS | {"discharge_kw": 11, "arrival_soc": 0.5, "departure_soc": 0.5},
    },
}


@pytest.mark.parametrize("controller", OPTIMISERS)
@pytest.mark.parametrize("store", STORES)
def test_a_windy_day_is_stored_for_a_calm_one(bench, controller, store):
    scenario = bench.scenario({"mill": WIND} | STORES[store], ISLAND, days=2, controller=QUICK)
    assert served(bench.run(scenario, controller))


@pytest.mark.parametrize("controller", ["mpc", "hedged"])
def test_nothing_is_bought_to_be_left_in_a_store(bench, controller):
    """Without a surplus, every store stays where it began."""
    devices = {"mill": {"type": "wind", "available_kw": 5}, "shop": SHOP, "battery": BATTERY}
    devices |= {"stack": STACK, "tank": TANK}
    results = bench.run(bench.scenario(devices, FLAT, days=2), controller)
    assert results.total_cost == pytest.approx(48 * 5 * 0.1)


def test_stored_surplus_is_used_before_fuel(bench):
    """The 14 kg that the first day can store cover the second, though the run goes on to a third."""
    devices = {
        "mill": {"type": "wind", "available_kw": {"values": [70, 0, 70], "step": "24h"}},
        "shop": SHOP,
        "diesel": {"type": "generator", "max_kw": 50, "cost_per_kwh": 0.3},
        "stack": STACK | {"wear_per_kwh": 0.01},
        "tank": TANK,
        "cell": {"type": "fuel_cell", "max_kw": 20, "kwh_per_kg": 18},
    }
    table = bench.run(bench.scenario(devices, ISLAND, days=3), "mpc").timeseries
    assert table["a.diesel.power_kw"].abs().max() < 1e-6


def test_a_surplus_that_can_be_sold_is_sold(bench):
    market = FLAT | {"sell_factor": 0.2}
    devices = {"mill": {"type": "wind", "available_kw": 30}, "battery": BATTERY}
    assert bench.run(bench.scenario(devices, market, days=2), "mpc").total_cost == pytest.approx(-48 * 30 * 0.02)


@pytest.mark.parametrize(
    ("forecast", "scenarios"), [({"model": "bias"}, 10), ({"model": "bias"}, 1), ({"model": "ar1", "nrmse": 0.1}, 1)]
)
def test_a_single_outcome_is_the_forecast_less_its_bias(bench, forecast, scenarios):
    settings = {"stochastic": {"scenarios": scenarios}}
    scenario = bench.scenario({"shop": SHOP}, FLAT, forecast=forecast | {"bias": -0.2}, controller=settings)
    table = bench.run(scenario, "stochastic").timeseries
    assert np.allclose(table["market.position_kw"], table["a.shop.day_ahead_forecast_kw"] / 0.8)


def test_energy_owed_at_the_end_is_billed_once(bench):
    wash = {"type": "shiftable_load", "demand_kw": 100, "late_cost_per_kwh": 1}
    scenario = bench.scenario({"wash": wash}, FLAT)
    costs = bench.run(scenario, lambda seen: {"a.wash.shift_kw": -50 * (seen.step == 23)}).summary["costs"]
    assert (costs["unserved"], costs["demand_response"]) == pytest.approx((500, 0))


def test_a_plan_prices_energy_owed_at_the_end_as_the_plant_does(bench):
    wash = {"type": "shiftable_load", "demand_kw": 100, "late_cost_per_kwh": 1}
    scenario = bench.scenario({"wash": wash}, FLAT | {"connection_kw": 90})
    plan = bench.plan(scenario)
    assert plan.cost == pytest.approx(24 * (9 + 100), abs=0.01)
    assert bench.follow(scenario, plan).total_cost == pytest.approx(plan.cost, abs=0.01)
