"""Plants that cannot be meant are refused before the run, with the field and the remedy."""

import pytest
import yaml

import cosim
from cosim.errors import InputError

BASE = """
format: 1
name: test
start: 2024-10-27
timezone: Europe/Berlin
days: 1
step: 1h
market: {price_per_mwh: 50, connection_kw: 500}
sites:
  north:
    devices:
      stack: {type: electrolyser, max_kw: 400, min_kw: 40, kg_per_kwh: 0.02}
      tank: {type: hydrogen_tank, max_kg: 100, initial_kg: 50}
  south:
    devices:
      shop: {type: load, demand_kw: 10}
"""
NEW, STACK = "sites.south.devices.new", "sites.north.devices.stack"
CARS = "type: parked_vehicles, capacity_kwh: 40, charge_kw: 7, discharge_kw: 7, arrival_soc: 0.5, departure_soc: 0.8"


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        (NEW, "{type: pipeline, to: nort, max_kg_per_h: 1}", "new.to: unknown site 'nort'; did you mean 'north'"),
        (NEW, "{type: pipeline, to: south, max_kg_per_h: 1}", "'south' cannot be its other end"),
        (NEW, "{type: pipeline, to: north, max_kg_per_h: 1, sell_price_per_kg: 2}", "keep sell_price_per_kg"),
        (NEW, "{type: heat_load, demand_kw: 5}", "new: its site has no heat source; add an electric_boiler"),
        (NEW, "{type: hydrogen_load, demand_kg_per_h: 5}", "new: no hydrogen can reach its site"),
        (NEW, "{type: hydrogen_tank, max_bar: 300, initial_kg: 1}", "`max_bar` needs `volume_m3`"),
        (NEW, "{type: hydrogen_tank, max_kg: 300, initial_kg: 1, volume_m3: 1}", "do not fit"),
        (NEW, f"{{{CARS}, arrival: '08:30', departure: '17:00'}}", "arrival: 08:30 lies inside a step"),
        (NEW, f"{{{CARS}, arrival: 8am, departure: '17:00'}}", "write it like '08:30'"),
        (NEW, "{type: wind, speed_m_per_s: 5}", "`rated_kw` with one of"),
        (NEW, "{type: electric_vehicles, arrivals_per_h: 1, chargers: 1, charger_kw: 9}", "and `need_kwh`"),
        (NEW, "{type: heat_stor}", "did you mean 'heat_store'"),
        (f"{STACK}.part_load", "[[0.3, 1], [1, 1]]", "part_load starts at 120 kW; raise `min_kw`"),
        (f"{STACK}.part_load", "[[0.1, 1], [0.9, 2], [1, 1]]", "must rise with the load"),
        (f"{STACK}.believed", "{kg_per_kw: 1}", "believed: kg_per_kw: unknown key; did you mean 'kg_per_kwh'"),
        (f"{STACK}.believed", "{max_kw: 10}", r"believed: keep min_kw \(40\) <= max_kw \(10\)"),
        ("sites.south.devices.shop.believed", "{demand_kw: 1}", "give the series a `forecast`"),
        ("sites.south.owner", "feeder", "there is no feeder"),
        ("market.connection_kw", "null", "`connection_kw` is missing"),
        ("market.gate_closure", "'12:30'", "lies inside a step"),
        ("events", "[{type: outage, device: north.stak, start: 2024-10-27}]", "events.0.device: .*'north.stack'"),
        ("events", "[{type: power_cap, start: 2024-10-27}]", "give `import_kw`"),
        ("events", "[{type: grid_outage, start: 14}]", "write it like 2024-06-03 14:00"),
        ("events", "[{type: grid_outage, start: '2024-10-27 02:00'}]", "the clocks change"),
        ("events", "[{type: grid_outage, start: '2024-10-27 08:10'}]", "events.0.start: 08:10:00 lies inside a step"),
        ("events", "[{type: grid_outage, start: '2024-10-27 08:00', end: 2024-10-27}]", "not after `start`"),
    ],
)
def test_refused(tmp_path, key, value, message):
    (path := tmp_path / "plant.yaml").write_text(BASE)
    with pytest.raises(InputError, match=f"plant.yaml: .*{message}"):
        cosim.check(cosim.load_scenario(path, {key: yaml.safe_load(value)}))


def test_a_bus_that_does_not_exist_is_refused(bench):
    sites = {"a": {"bus": 33, "devices": {"shop": {"type": "load", "demand_kw": 1}}}}
    with pytest.raises(InputError, match="sites.a.bus"):
        cosim.check(bench.scenario(sites=sites, grid={"network": "case33bw"}))


def test_filled_values_and_idle_events_reach_the_summary(bench, tmp_path):
    rows = [f"2024-06-03T{hour:02}:00Z,{'' if hour in (5, 6) else 10}" for hour in range(24)]
    (path := tmp_path / "load.csv").write_text("\n".join(["time,Load (kW)", *rows]))
    shop = {"type": "load", "demand_kw": {"file": str(path), "column": "Load (kW)", "fill": "linear"}}
    summary = bench.run(bench.scenario({"shop": shop}, events=[{"type": "grid_outage", "start": "2025-01-01"}])).summary
    assert summary["filled_values"] == 2
    assert "events.0: lies outside the run, and has no effect" in summary["notices"]
