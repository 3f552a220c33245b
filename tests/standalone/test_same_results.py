"""In a user's world the simulators give what `cosim run` gives."""

import runpy
from pathlib import Path

import pandas as pd
import pytest
import yaml
from cosim.simulators.standalone.device_models import device_types

import cosim
from cosim.core.code import is_ours
from cosim.devices.registry import TYPES

HERE = Path(__file__).parent
LAST_STEP = {"time_shifted": True, "initial_data": {"measurements": None}}
NOT_THE_PLANTS = ("day_ahead_forecast", "planned_level")


def test_the_example_station_has_the_levels_and_the_bill_of_the_same_scenario(tmp_path, simulate):
    example = runpy.run_path(str(HERE.parents[1] / "examples" / "mosaik_station.py"))
    inputs = tmp_path / "inputs.csv"
    example["write_inputs"](inputs)
    example["simulate"](inputs, tmp_path / "results.csv")
    in_mosaik = pd.read_csv(tmp_path / "results.csv")
    setpoints = pd.read_csv(inputs)

    class Replay(cosim.Controller):
        def act(self, observation):
            return {f"site.{name}": float(setpoints[name][observation.step]) for name in ("stack", "battery")}

    devices = {
        "roof": {
            "type": "pv",
            "irradiance_w_per_m2": {"file": inputs, "column": "sun", "timezone": "UTC"},
            **example["ROOF"],
        },
        "buses": {"type": "hydrogen_load", "demand_kg_per_h": {"file": inputs, "column": "buses", "timezone": "UTC"}},
        "stack": {"type": "electrolyser", **example["STACK"]},
        "tank": {"type": "hydrogen_tank", **example["TANK"]},
        "battery": {"type": "battery", **example["BATTERY"]},
    }
    scenario = {"format": 1, "name": "station", "start": "2024-06-03", "timezone": "UTC", "days": 2, "step": "1h"}
    scenario["market"] = {"billing": "meter", "price_per_mwh": 120, "sell_factor": 0.5, "connection_kw": 1000}
    scenario["sites"] = {"site": {"devices": devices}}
    table = simulate(cosim.load_scenario(scenario), controller=Replay).timeseries
    for theirs, ours in {
        "Hydrogen-1.tank-level_kg": "site.tank.level_kg",
        "Batteries-0.battery-level_kwh": "site.battery.level_kwh",
        "Market-0.meter-metered_kw": "market.metered_kw",
        "Market-0.meter-cost": "costs.meter",
    }.items():
        assert table[ours].nunique() > 5
        assert in_mosaik[theirs].tolist() == pytest.approx(table[ours].tolist(), abs=1e-9)


@pytest.mark.parametrize("controller", ["rules", {"name": "mpc", "horizon_hours": 6}], ids=["rules", "mpc"])
def test_a_closed_loop_of_all_types_has_every_column_of_our_own_run(bench, simulate, controller):
    written = yaml.safe_load((HERE / "all-types.yaml").read_text()) | {"start": "2024-10-26"}
    tried = {keys["type"] for site in written["sites"].values() for keys in site["devices"].values()}
    assert tried >= {name for name, kind in TYPES.items() if is_ours(kind)}
    table = simulate(cosim.load_scenario(written | {"controller": controller})).timeseries

    common = {key: written[key] for key in ("start", "timezone", "seed")}
    sites = bench.start("Sites", connection_kw=written["market"]["connection_kw"], **common)
    aggregator = bench.start("Aggregator", controller=controller, forecast=written["forecast"], **common)
    market = bench.start("Market", **common).Market(contracts=written["contracts"], **written["market"])
    bids = aggregator.Market(**market.extra_info)
    bench.connect(bids, market, "position_kw")
    bench.watch(market, "metered_kw", "position_kw", "costs")
    models = {type_name: model for model, type_name in device_types().items()}
    columns = {}
    for site, limits in written["sites"].items():
        devices = limits.pop("devices")
        meter = sites.Site(name=site, **limits)
        aggregator.Site(**meter.extra_info)
        bench.connect(meter, market, "power_kw")
        for name, keys in devices.items():
            model = models[keys.pop("type")]
            device = getattr(sites, model)(site=site, name=name, **keys)
            control = getattr(aggregator, model)(**device.extra_info)
            bench.connect(control, device, "setpoints")
            bench.connect(device, control, "measurements", **LAST_STEP)
            own = table.filter(regex=rf"^{site}\.{name}\.")
            quantities = {column.split(".")[2]: column for column in own}
            columns[device] = {key: column for key, column in quantities.items() if not key.startswith(NOT_THE_PLANTS)}
            bench.watch(device, *columns[device])
    with pytest.warns(UserWarning, match="only on a `grid`"):
        seen = bench.run(hours=49)

    columns[market] = {"metered_kw": "market.metered_kw", "position_kw": "market.position_kw"}
    for entity, by_quantity in columns.items():
        for quantity, column in by_quantity.items():
            assert seen[entity][quantity] == pytest.approx(table[column].tolist(), abs=1e-6), column
    for item in ("day_ahead", "imbalance", "levies"):
        billed = [costs[item] for costs in seen[market]["costs"]]
        assert billed == pytest.approx(table[f"costs.{item}"].tolist(), abs=1e-6)


def test_the_grid_has_the_voltages_of_our_own_run(bench, simulate):
    shop_kw, scale = [300, 900] * 12, [0.5, 1] * 12
    grid = {"network": "case33bw", "line_rating_kva": 5000}
    shop = {"type": "load", "demand_kw": {"values": shop_kw, "step": "1h"}, "power_factor": 0.8}
    scenario = {"format": 1, "name": "grid", "start": "2024-06-03", "timezone": "UTC", "days": 1, "step": "1h"}
    scenario["market"] = {"price_per_mwh": 50, "connection_kw": 2000}
    scenario["sites"] = {"site": {"bus": 17, "devices": {"shop": shop}}}
    scenario["grid"] = grid | {"load_scale": {"values": scale, "step": "1h"}}
    table = simulate(cosim.load_scenario(scenario), controller="rules").timeseries

    simulator = bench.start("Grid")
    feeder, bus, line = simulator.Grid(**grid), simulator.Bus(index=17), simulator.Line(index=3)
    load = bench.start("Loads").Load(power_factor=0.8)
    bench.send(load, "demand_kw", shop_kw)
    bench.send(feeder, "load_scale", scale)
    bench.connect(load, bus, "power_kw", "reactive_kvar")
    watched = {feeder: "grid.losses_kw", bus: "grid.17.voltage_pu", line: "grid.line3.loading_percent"}
    for entity, column in watched.items():
        bench.watch(entity, column.split(".")[-1])
    seen = bench.run(hours=24)
    for entity, column in watched.items():
        assert seen[entity][column.split(".")[-1]] == pytest.approx(table[column].tolist())


def test_the_aggregator_learns_the_peak_so_far_from_the_market(bench):
    peaks = []

    class Watching(cosim.Controller):
        def act(self, observation):
            peaks.append(observation.state["market.peak.peak_kw"])
            return {}

    contracts = {"peak": {"type": "demand_charge", "per_kw": 30, "every": "month", "over": "1h"}}
    market = bench.start("Market", start="2024-06-03").Market(billing="meter", contracts=contracts)
    aggregator = bench.start("Aggregator", start="2024-06-03", controller=Watching)
    aggregator.Load(demand_kw=50)
    bench.connect(market, aggregator.Market(connection_kw=100, **market.extra_info), "measurements", **LAST_STEP)
    bench.send(market, "power_kw", [40, 70, 10] + [0] * 21)
    bench.watch(market, "cost")
    with pytest.warns(UserWarning, match="nothing holds one within a step"):
        seen = bench.run(hours=24)
    assert peaks[:4] == [0, 40, 70, 70]
    assert sum(seen[market]["cost"]) == pytest.approx(70 * 30 / 30)  # one day of a month of 30
