"""Default prices fit the plant: shedding never pays, and neither does emptying a store."""

import json

import pytest

import cosim

SHOP = {"type": "load", "demand_kw": 10}
ROOMS = {"type": "heat_load", "demand_kw": 10}
PUMPS = {"type": "hydrogen_load", "demand_kg_per_h": 1}
BATTERY = {"type": "battery", "capacity_kwh": 200, "charge_kw": 50, "discharge_kw": 50}
DIESEL = {"type": "generator", "max_kw": 50, "cost_per_kwh": 0.4}
STACK = {"type": "electrolyser", "max_kw": 100, "kg_per_kwh": 0.02}
CELL = {"type": "fuel_cell", "max_kw": 50, "kwh_per_kg": 17}
TANK = {"type": "hydrogen_tank", "max_kg": 100, "initial_kg": 50}
BOILER = {"type": "electric_boiler", "max_kw": 100}
SUN = {"type": "pv", "available_kw": {"values": [0, 60, 0], "step": "8h"}}
ISLAND = {"connection_kw": 0}
YEN = {"price_per_mwh": 25_000}
NOISY = {"values": [40, 170, 90], "step": "8h", "forecast": {"model": "ar1", "nrmse": 0.3}}


def trade(kind, price):
    return {"type": f"hydrogen_{kind}", "price_per_kg": price, "max_kg_per_h": 10}


def spike(price, **keys):
    return {"values": [50] * 18 + [price] + [50] * 5, "step": "1h"} | keys


@pytest.mark.parametrize(
    ("devices", "market", "per_kwh", "per_kg"),
    [
        ([SHOP, BATTERY, STACK, TANK, CELL, PUMPS], {}, 10, 100),
        ([SHOP], YEN, 1000, 100),
        ([SHOP, DIESEL], YEN | ISLAND, 10, 100),
        ([SHOP], {"price_per_mwh": spike(15_000, forecast=50)}, 1000, 100),
        ([SHOP], {"imbalance_price_per_mwh": spike(15_000, forecast=50)}, 1000, 100),
        ([SHOP, SUN, DIESEL], {"import_kw": 0, "sell_factor": None, "sell_price_per_mwh": 40_000}, 1000, 100),
        ([SHOP, DIESEL | {"cost_per_kwh": 40}], ISLAND, 1000, 100),
        ([SHOP, DIESEL | {"min_kw": 10, "running_cost_per_h": 150}], ISLAND, 1000, 100),
        ([SHOP, DIESEL | {"min_kw": 10, "switch_cost": 3000}], ISLAND, 10_000, 100),
        ([SHOP, DIESEL | {"cost_per_kw2_h": 2}], ISLAND, 10_000, 100),
        ([SHOP, SUN, BATTERY | {"wear_per_kwh": 8}], ISLAND, 1000, 100),
        ([SHOP, CELL, trade("purchase", 1200)], ISLAND, 1000, 100_000),
        ([ROOMS, BOILER | {"efficiency": 0.3}], {"price_per_mwh": 2000, "shortfall_factor": 2}, 1000, 100),
        ([PUMPS, STACK], {"price_per_mwh": spike(2400)}, 10, 10_000),
        ([PUMPS, STACK, {"type": "compressor", "kwh_per_kg": 5}], {"price_per_mwh": 480}, 10, 1000),
        ([PUMPS, STACK, trade("sale", 800)], {}, 10, 10_000),
    ],
)
def test_lost_load_is_far_above_the_dearest_supply(bench, devices, market, per_kwh, per_kg):
    scenario = bench.scenario({f"d{index}": device for index, device in enumerate(devices)}, market)
    results, plant = bench.run(scenario, "oracle"), cosim.check(scenario).plant
    assert (plant.unserved_per_kwh, plant.unserved_per_kg) == (per_kwh, per_kg)
    assert results.summary["costs"]["unserved"] == pytest.approx(0, abs=0.01)
    assert (scenario.market.unserved_per_kwh, scenario.market.unserved_per_kg) == (10, 100)
    raised = [value for value, usual in ((per_kwh, 10), (per_kg, 100)) if value != usual]
    notices = [notice for notice in results.summary["notices"] if notice.startswith("market.")]
    assert all(f": {value:,} EUR" in notice for value, notice in zip(raised, notices, strict=True))


@pytest.mark.parametrize("controller", ["rules", "day_ahead", "mpc", "three_stage", "tracking", "stochastic", "hedged"])
def test_a_plant_in_yen_is_run_like_the_same_in_euros(bench, controller):
    devices = {"shop": SHOP, "battery": BATTERY, "stack": STACK, "tank": TANK, "pumps": PUMPS}
    costs = []
    for rate in (1, 160):
        prices = {"values": [60, 150, 100], "step": "8h", "scale": rate}
        costs.append(bench.run(bench.scenario(devices, {"price_per_mwh": prices}), controller).total_cost / rate)
    assert costs[1] == pytest.approx(costs[0], rel=0.01)


@pytest.mark.parametrize(
    ("shop", "market", "warned"),
    [
        ({}, {"unserved_per_kwh": 10}, "market.unserved_per_kwh: at 10, shedding"),
        ({"unserved_per_kwh": 20}, {"unserved_per_kwh": 500}, "sites.a.devices.shop.unserved_per_kwh: at 20, shedding"),
        ({"unserved_per_kwh": 20, "price_per_kwh": 40}, {"unserved_per_kwh": 500}, None),
        ({}, {"unserved_per_kwh": 60}, None),
    ],
)
def test_a_user_s_own_value_is_kept_with_a_warning_if_shedding_pays(bench, shop, market, warned):
    checked = cosim.check(bench.scenario({"shop": SHOP | shop}, YEN | market))
    assert checked.plant.unserved_per_kwh == market["unserved_per_kwh"]
    assert [notice[: len(warned or "")] for notice in checked.notices] == ([warned] if warned else [])


@pytest.mark.parametrize(("keys", "price"), [({}, 1e6), ({"violation_price": 10_000}, 1e4)])
def test_a_grid_s_limits_keep_their_rank_above_customers(bench, keys, price):
    grid = {"network": "case33bw", "enforce_limits": True, "load_scale": 0.4} | keys
    sites = {"a": {"bus": 17, "devices": {"shop": SHOP}}}
    assert cosim.check(bench.scenario(market=YEN, sites=sites, grid=grid)).plant.grid["violation_price"] == price


@pytest.mark.parametrize(
    ("devices", "market", "price"),
    [
        ([BATTERY, SHOP], {}, 0.44 / 0.95),
        ([BATTERY, SHOP, DIESEL | {"cost_per_kwh": 2}], {}, 0.44 / 0.95),
        ([BATTERY, SHOP, DIESEL | {"cost_per_kwh": 2}], {"connection_kw": 5}, 2 / 0.95),
        ([BATTERY, SHOP, DIESEL], ISLAND | YEN, 0.4 / 0.95),
        ([BATTERY, SHOP, DIESEL], ISLAND | {"unserved_per_kwh": 0.42}, 0.99 * 0.42 * 0.95),
        ([BATTERY, SHOP, CELL, trade("purchase", 17)], ISLAND, 1 / 0.95),
        ([BATTERY, SHOP, SUN], ISLAND, 9.9 * 0.95),
        ([BATTERY, SHOP | {"unserved_per_kwh": 2}, SUN], ISLAND, 1.98 * 0.95),
        ([BATTERY, SHOP], {"connection_kw": 8}, 9.9 * 0.95),
        ([BATTERY, SUN], {"import_kw": 0}, 0.198 / 0.95),
        ([BATTERY, SUN, STACK, trade("sale", 10)], ISLAND, 0.2 / 0.95),
        ([BATTERY], {"price_per_mwh": 300, "imbalance_price_per_mwh": 100}, 0.3 / 0.95),
        ([TANK, PUMPS, STACK], {}, 22),
        ([TANK, PUMPS, STACK, DIESEL | {"max_kw": 200}], ISLAND, 20),
        ([TANK, PUMPS, STACK, SUN], ISLAND, 99),
        ([TANK, PUMPS | {"unserved_per_kg": 30}], {}, 29.7),
        ([TANK, CELL, trade("purchase", 1)], {}, 1.1 * 0.44 * 17),
        ([{"type": "heat_store", "max_kwh": 99, "initial_kwh": 50}, ROOMS, BOILER, DIESEL], ISLAND, 0.4 / 0.95),
        ([{"type": "heat_store", "max_kwh": 99, "initial_kwh": 50}, ROOMS, BOILER, SUN], ISLAND, 9.9),
    ],
)
def test_the_price_of_a_store_s_shortfall(bench, devices, market, price):
    scenario = bench.scenario({f"d{index}": device for index, device in enumerate(devices)}, market)
    assert cosim.check(scenario).plant.devices["a.d0"].end_shortfall_price == pytest.approx(price)


def test_a_site_off_grid_has_its_own_prices(bench):
    sites = {
        "town": {"devices": {"shop": SHOP, "battery": BATTERY}},
        "hut": {"connection_kw": 0, "devices": {"shop": SHOP, "battery": BATTERY, "diesel": DIESEL}},
    }
    devices = cosim.check(bench.scenario(market={"price_per_mwh": 50}, sites=sites)).plant.devices
    assert devices["town.battery"].end_shortfall_price == pytest.approx(0.1 / 0.95)
    assert devices["hut.battery"].end_shortfall_price == pytest.approx(0.4 / 0.95)


def test_emptying_a_battery_saves_no_fuel_in_an_outage(bench):
    events = [{"type": "grid_outage", "start": "2024-06-03"}]
    devices = {"shop": SHOP, "battery": BATTERY, "diesel": DIESEL}
    assert bench.run(bench.scenario(devices, {"price_per_mwh": 10}, events=events), "oracle").total_cost == (
        pytest.approx(240 * 0.4)
    )


@pytest.mark.parametrize("controller", ["mpc", "oracle"])
@pytest.mark.parametrize(
    ("devices", "market"),
    [
        ([BATTERY | {"discharge_efficiency": 0.7, "wear_per_kwh": 0.2}, SHOP], {"connection_kw": 8}),
        ([BATTERY, SHOP | {"unserved_per_kwh": 1}, SUN], ISLAND),
        ([BATTERY, STACK, PUMPS | {"demand_kg_per_h": 0.05}], ISLAND),
        ([TANK, CELL, SHOP], ISLAND | {"unserved_per_kg": 1000}),
    ],
)
def test_a_store_that_cannot_be_refilled_still_serves(bench, devices, market, controller):
    scenario = bench.scenario({f"d{index}": device for index, device in enumerate(devices)}, market)
    costs = bench.run(scenario, controller).summary["costs"]
    assert costs["unserved"] == pytest.approx(0, abs=0.01)
    assert costs["end_shortfall"] > 0


def test_default_prices_ignore_the_seed_and_hide_true_peaks(bench):
    cars = {"type": "electric_vehicles", "arrivals_per_h": 1, "need_kwh": 20, "chargers": 4, "charger_kw": 50}
    devices = {
        "battery": BATTERY,
        "wash": {"type": "shiftable_load", "demand_kw": 5},
        "cars": cars,
        "tank": TANK,
        "supply": trade("purchase", NOISY | {"scale": 0.1}),
    }
    market = {"price_per_mwh": NOISY, "connection_kw": 26}
    inputs = [cosim.check(bench.scenario(devices, market, seed=seed)).inputs for seed in range(6)]
    assert all((each.plant, each.believed_plant) == (inputs[0].plant, inputs[0].believed_plant) for each in inputs)
    billed, told = inputs[0].plant["devices"], inputs[0].believed_plant["devices"]
    assert [each["a.wash"]["late_cost_per_kwh"] for each in (billed, told)] == pytest.approx([0.34, 0.4])
    assert [each["a.tank"]["end_shortfall_per_kg"] for each in (billed, told)] == pytest.approx([34, 40])


def interrupted(scenario, out):
    def stop(share):
        if share > 0.6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cosim.run(scenario, out=out, report=False, progress=stop)
    return out


def test_a_run_with_a_raised_value_resumes_from_its_folder(bench, tmp_path):
    scenario = bench.scenario({"shop": SHOP}, YEN | {"connection_kw": 9}, days=2)
    folder = interrupted(scenario, tmp_path / "broken")
    with pytest.raises(cosim.InputError, match="`market.unserved_per_kwh` changed"):
        cosim.run(cosim.load_scenario(folder, {"market.unserved_per_kwh": 10}), out=folder, resume=True)
    resumed = cosim.run(folder, out=folder, resume=True, report=False)
    assert resumed.summary["costs"]["unserved"] == pytest.approx(48 * 1000)
    assert resumed.summary["fitted_defaults"] == {"market.unserved_per_kwh": 1000}


def test_a_run_from_before_fitted_defaults_resumes_with_a_notice(bench, tmp_path):
    scenario = bench.scenario({"shop": SHOP}, YEN, days=2)
    folder = interrupted(scenario, tmp_path / "broken")
    summary = json.loads((folder / "summary.json").read_text())
    del summary["fitted_defaults"]
    (folder / "summary.json").write_text(json.dumps(summary))
    resumed = cosim.run(scenario, out=folder, resume=True, report=False)
    assert "other default prices" in resumed.summary["notices"][-1]
