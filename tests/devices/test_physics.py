"""Each device against numbers worked out by hand."""

import numpy as np
import pytest

from cosim.devices.hydrogen import Tank

STACK = {"type": "electrolyser", "max_kw": 400, "min_kw": 40, "kg_per_kwh": 0.02}
TANK = {"type": "hydrogen_tank", "max_kg": 1000, "initial_kg": 100}
BATTERY = {"type": "battery", "capacity_kwh": 1000, "charge_kw": 200, "discharge_kw": 200}
CARS = {
    "type": "parked_vehicles",
    **{"count": 10, "capacity_kwh": 40, "charge_kw": 10, "discharge_kw": 5, "min_soc": 0.2},
    **{"arrival": "08:00", "departure": "17:00", "arrival_soc": 0.6, "departure_soc": 0.9},
    **{"charge_efficiency": 1, "discharge_efficiency": 0.8, "subsidy_per_kwh": 0.02},
}


@pytest.mark.parametrize(("bar", "measured_kg_per_m3"), [(350, 24.0), (700, 40.2)])
def test_real_gas_has_hydrogens_density_at_15_degrees(bar, measured_kg_per_m3):
    real, ideal = (Tank(type="hydrogen_tank", volume_m3=1, max_bar=bar, initial_kg=0, gas=g) for g in ("real", "ideal"))
    assert real.levels[2] == pytest.approx(measured_kg_per_m3, rel=0.01)
    assert ideal.levels[2] == pytest.approx(bar * 1e5 * 2.016e-3 / 8.3145 / 288.15, rel=1e-4)
    assert real.pressure_bar(real.levels[2]) == pytest.approx(bar)


def test_a_tank_given_in_bar_fills_to_that_pressure(bench):
    tank = {"type": "hydrogen_tank", "volume_m3": 2, "max_bar": 350, "initial_bar": 100}
    table = bench.run(bench.scenario({"stack": STACK, "tank": tank}), {"a.stack": 400}).timeseries
    assert 345 < table["a.tank.pressure_bar"].max() <= 350 + 1e-6


@pytest.mark.parametrize("step", ["5min", "15min", "1h"])
def test_losses_and_costs_do_not_change_with_the_step(bench, step):
    devices = {
        "stack": STACK | {"startup_minutes": 20, "standby_kw": 6, "wear_per_kwh": 0.01, "switch_cost": 3},
        "tank": TANK | {"leak_per_h": 0.04},
        "battery": BATTERY | {"degradation_cost": 500, "cycling_cost_per_kwh": 0.02, "charge_efficiency": 0.9},
        "diesel": {"type": "generator", "max_kw": 90, "cost_per_kw2_h": 1e-3, "running_cost_per_h": 2},
    }
    results = bench.run(bench.scenario(devices, step=step), {"a.stack": 300, "a.battery": 20, "a.diesel": -50})
    table, running = results.timeseries, 24 - 1 / 3
    assert table["a.stack.power_kw"].mean() * 24 == pytest.approx(300 * running + 6 / 3)
    level = 100 * 0.96**24 + 6 * (1 - 0.96**running) / -np.log(0.96)
    assert table["a.tank.level_kg"].iloc[-1] == pytest.approx(level, rel=3e-4)
    battery, diesel = 24 * (500 * 0.018**2 + 0.02 * 18), 24 * (2.5 + 2)
    assert results.summary["costs"]["devices"] == pytest.approx(0.01 * 300 * running + 3 + battery + diesel)


def test_part_load_flow_is_linear_between_its_points(bench):
    stack = STACK | {"part_load": [[0.1, 0.5], [0.5, 1.1], [1, 1]]}
    loads = [40, 120, 200, 400]
    results = bench.run(bench.scenario({"stack": stack, "tank": TANK}), lambda seen: {"a.stack": loads[seen.step % 4]})
    assert list(-results.timeseries["a.stack.hydrogen_kg_per_h"][:4]) == pytest.approx([0.4, 2.4, 4.4, 8])


def test_a_compressors_rating_limits_the_electrolyser(bench):
    devices = {"stack": STACK, "tank": TANK, "press": {"type": "compressor", "kwh_per_kg": 2, "max_kw": 10}}
    row = bench.run(bench.scenario(devices), {"a.stack": 400}).timeseries.iloc[0]
    assert (row["a.stack.power_kw"], row["a.press.power_kw"]) == pytest.approx((250, 10))


def test_a_battery_ages_and_holds_less(bench):
    battery = BATTERY | {"capacity_kwh": 100, "charge_efficiency": 1, "discharge_efficiency": 1, "cycle_life": 100}
    results = bench.run(bench.scenario({"b": battery}), lambda seen: {"a.b": 200 * (-1) ** seen.step})
    table = results.timeseries
    assert table["a.b.soh"].iloc[-1] == pytest.approx(1 - 0.2 * table["a.b.power_kw"].abs().sum() / 200 / 100)
    assert table["a.b.level_kwh"].iloc[-2] == pytest.approx(100 * table["a.b.soh"].iloc[-3])
    assert 2 < results.summary["battery_fade_kwh"] < 2.4


def test_pv_and_wind_from_weather_series(bench):
    sun = {"irradiance_w_per_m2": {"values": [0, 796], "step": "12h", "forecast": 0}, "temperature_c": 20}
    speeds = {"values": [2, 7, 12, 26], "step": "6h"}
    devices = {
        "roof": {"type": "pv", "rated_kw": 100, "losses": 0, **sun},
        "mill": {"type": "wind", "rated_kw": 100, "speed_m_per_s": speeds},
    }
    table = bench.run(bench.scenario(devices), {}).timeseries
    inverter = 0.96231  # PVWatts' efficiency at this load
    assert table["a.roof.available_kw"].iloc[-1] / inverter == pytest.approx(
        79.6 * (1 - 0.004 * 20), rel=1e-5
    )  # the cells are at 45 degrees
    assert not table["a.roof.day_ahead_forecast_kw"].any()
    assert list(table["a.mill.available_kw"][::6]) == pytest.approx([0, 100 * (343 - 27) / (1331 - 27), 100, 0])


def test_parked_vehicles_leave_charged_whatever_they_are_told(bench):
    results = bench.run(bench.scenario({"cars": CARS}), {"a.cars": -1000})
    table = results.timeseries
    assert list(table["a.cars.level_kwh"][7:18]) == pytest.approx([0, 177.5, 115, 80, 80, 80, 80, 160, 260, 360, 0])
    assert results.summary["unserved_kwh"] == 0
    assert results.summary["costs"]["v2g_subsidy"] == pytest.approx(0.02 * 160)


def test_what_parked_vehicles_lack_is_reported(bench):
    summary = bench.run(bench.scenario({"cars": CARS}, {"connection_kw": 10}, days=2), {}).summary
    assert summary["unserved_kwh"] == pytest.approx(2 * (120 - 90))
    assert summary["unserved_departures"] == 20


def test_a_stay_overnight_follows_the_local_clock(bench):
    cars = CARS | {"arrival": "22:00", "departure": "06:00"}
    scenario = bench.scenario({"cars": cars}, start="2024-03-30", timezone="Europe/Berlin", days=2)
    left = bench.run(scenario, {}).timeseries["a.cars.hours_left"]
    assert list(left[:7]) == [6, 5, 4, 3, 2, 1, 0]
    assert list(left[22:30]) == [7, 6, 5, 4, 3, 2, 1, 0]  # the night in which the clocks go forward


def test_energy_that_is_put_off_is_owed_past_midnight_and_delivered(bench):
    scenario = bench.scenario({"wash": {"type": "shiftable_load", "demand_kw": 100, "late_cost_per_kwh": 1}}, days=2)
    results = bench.run(scenario, lambda seen: {"a.wash.shift_kw": -50} if seen.step in (22, 23) else {})
    assert list(results.timeseries["a.wash.power_kw"][22:30]) == [50, 50, 120, 120, 120, 120, 120, 100]
    assert results.summary["costs"]["demand_response"] == 100
    assert results.summary["unserved_kwh"] == 0


def test_revenues_and_elastic_sales(bench):
    pumps = {"type": "hydrogen_load", "demand_kg_per_h": 4, "firm_share": 0.5, "price_per_kg": 9, "credit_per_kg": 1}
    devices = {
        "pumps": pumps,
        "buy": {"type": "hydrogen_purchase", "price_per_kg": 5, "max_kg_per_h": 10},
        "shop": {"type": "load", "demand_kw": 10, "unserved_per_kwh": 3},
    }
    costs = bench.run(bench.scenario(devices), {"a.pumps.declined_share": 0.25, "a.shop": 8}).summary["costs"]
    hourly = {"retail": -27, "carbon_credits": -3, "hydrogen_purchases": 15, "unserved": 6}
    assert {item: costs[item] / 24 for item in hourly} == pytest.approx(hourly)


def test_recorded_imbalance_prices_are_used_as_given(bench):
    market = {"price_per_mwh": 50, "imbalance_price_per_mwh": {"values": [-30, 400], "step": "12h"}}
    scenario = bench.scenario({"shop": {"type": "load", "demand_kw": 100}}, market | {"emissions_kg_per_mwh": 300})
    results = bench.run(scenario, {}, {"pool": np.repeat([0.0, 300.0], 12)})
    assert results.summary["costs"]["imbalance"] == pytest.approx(12 * (0.1 * -30 - 0.2 * 400))
    assert set(results.timeseries["market.emissions_kg_per_mwh"]) == {300}


def test_controllers_are_told_what_is_believed_and_the_plant_does_otherwise(bench):
    scenario = bench.scenario({"stack": STACK | {"believed": {"kg_per_kwh": 0.03}}, "tank": TANK})
    told = set()

    def script(seen):
        told.add(seen.plant.devices["a.stack"].kg_per_kwh)
        return {"a.stack": 100}

    assert set(bench.run(scenario, script).timeseries["a.stack.hydrogen_kg_per_h"]) == {-2}
    assert told == {0.03}


def test_the_feeders_own_devices_move_the_voltage_but_not_the_bill(bench):
    own = {"sun": {"type": "pv", "available_kw": 300}, "svc": {"type": "reactive_compensator", "inject_kvar": 400}}
    shop = {"shop": {"type": "load", "demand_kw": 100, "power_factor": 0.8}}
    sites = {"a": {"bus": 5, "devices": shop}, "net": {"bus": 17, "owner": "feeder", "devices": own}}
    scenario = bench.scenario(sites=sites, grid={"network": "case33bw"})
    results = bench.run(scenario, lambda seen: {"net.svc.reactive_kvar": -900.0 * (seen.step % 2)})
    table = results.timeseries
    assert set(table["market.metered_kw"]) == {100}
    assert table["a.shop.reactive_kvar"].iloc[0] == pytest.approx(75)
    assert list(table["net.svc.reactive_kvar"][:2]) == [0, -400]
    assert np.diff(table["grid.17.voltage_pu"][:2])[0] > 0.02
    assert results.summary["setpoints_adjusted"] == 12
