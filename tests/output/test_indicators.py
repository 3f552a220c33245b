"""Each figure against arithmetic done apart from the code, on four half-hours."""

from pathlib import Path

import pandas as pd
import pytest

import cosim
from cosim.devices.plant import Plant, Site
from cosim.devices.registry import from_parameters
from cosim.output.indicators import indicators

DEVICES = {
    "a.roof": {"type": "pv"},
    "a.stack": {"type": "electrolyser"},
    "a.pump": {"type": "compressor"},
    "b.hall": {"type": "load"},
    "b.diesel": {"type": "generator"},
    "b.cells": {"type": "battery", "capacity_kwh": 100, "min_soc": 0, "initial_soc": 0.5, "max_soc": 1},
    "town.farm": {"type": "pv"},
}
COLUMNS = {
    "market.price_per_mwh": [100, -20, 50, 200],
    "market.emissions_kg_per_mwh": [500, 100, 100, 400],
    "market.metered_kw": [160, -100, 50, 110],
    "market.position_kw": [80, -100, 50, 110],
    "costs.day_ahead": [4, 1, 1.25, 11],
    "costs.imbalance": [20, 0, 0, 0],
    "a.roof.available_kw": [0, 400, 100, 0],
    "a.roof.power_kw": [0, -300, -100, 0],
    "a.stack.power_kw": [100, 100, 0, 100],
    "a.stack.hydrogen_kg_per_h": [-2, -2, 0, -2],
    "a.stack.on": [1, 1, 0, 1],
    "a.stack.cost": [1, 0.5, 0.5, 1],
    "a.stack.unserved_kwh": [0, 0, 5, 0],
    "a.pump.power_kw": [10, 10, 0, 10],
    "b.hall.power_kw": [50, 50, 150, 100],
    "b.hall.unserved_kwh": [0, 0, 0, 20],
    "b.diesel.power_kw": [0, 0, 0, -20],
    "b.diesel.emissions_kg": [0, 0, 0, 7],
    "b.cells.power_kw": [0, 40, 0, -80],
    "b.cells.level_kwh": [50, 70, 70, 30],
    "town.farm.available_kw": [900] * 4,
    "town.farm.power_kw": [-100] * 4,
}


def figures(changes=None):
    devices = {name: from_parameters(device) for name, device in DEVICES.items()}
    sites = {"a": Site(), "b": Site(), "town": Site(metered=False)}
    plant = Plant(devices, sites, 1e3, 1e3, True, False, 0.5, 1, 10, 100)
    return indicators(pd.DataFrame(COLUMNS | (changes or {}), dtype=float), plant, 0.5)


def test_the_figures_follow_their_definitions():
    found = figures()
    assert found.pop("site_bills") == pytest.approx(
        {"a": 5.5 + 1.9 - 2.5 + 11 + 16 * 110 / 160, "b": 2.5 - 0.9 + 3.75 + 0 + 16 * 50 / 160}
    )
    assert found == pytest.approx(
        {
            "peak_import_kw": 160,
            "peak_imbalance_kw": 80,
            "curtailed_share": 100 / 500,
            "renewable_share": 300 / (300 + 20 + 320),
            "hydrogen_produced_kg": 3,
            "hydrogen_cost_per_kg": (55 * (0.1 - 0.02 + 0.2) + 3) / 3,
            "electrolyser_hours": 1.5,
            "electrolyser_starts": 2,
            "electricity_service_level": 175 / (175 + 25),
            "battery_cycles": (20 + 40) / 2 / 100,
            "emissions_kg": 40 + 2.5 + 22 + 7,
        }
    )


def test_an_idle_plant_has_no_ratios():
    found = figures(dict.fromkeys(COLUMNS, [0] * 4))
    ratios = ("curtailed_share", "renewable_share", "hydrogen_cost_per_kg", "electricity_service_level")
    assert [found[key] for key in ratios] == [None] * 4 and found["site_bills"] == {"a": 0, "b": 0}


@pytest.mark.parametrize("market", [{"market.settlement": "per_site"}, {"market.trade_spread": True}])
def test_site_bills_add_up_to_the_markets(market, tmp_path):
    scenario = cosim.load_scenario(
        Path(__file__).parents[1] / "cases/three-sites.yaml", market | {"forecast.nrmse": 0.2}
    )
    results = cosim.run(scenario, controller="rules", days=1, out=tmp_path / "run", report=False)
    billed = sum(results.summary["costs"].get(item, 0) for item in ("day_ahead", "imbalance", "trade_spread"))
    assert sum(results.summary["site_bills"].values()) == pytest.approx(billed)
    assert ("site_position" in results.plots) == ("market.settlement" in market)
