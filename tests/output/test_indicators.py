"""Each figure against arithmetic done apart from the code, on four half-hours."""

from pathlib import Path

import pandas as pd
import pytest

import cosim
from cosim.contracts.demand_charge import DemandCharge
from cosim.contracts.fee import Fee
from cosim.contracts.ppa import PPA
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


def figures(changes=None, **contracts):
    devices = {name: from_parameters(device) for name, device in DEVICES.items()}
    sites = {"a": Site(), "b": Site(), "town": Site(metered=False)}
    run = ("2024-06-03", "UTC", 1, 30)
    plant = Plant(devices, sites, 1e3, 1e3, True, False, 0.5, 1, 10, 100, own_contracts=contracts, run=run)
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


@pytest.mark.parametrize(
    ("terms", "billed_kw", "chain_kwh", "by_site"),
    [
        ({}, [160, 0, 50, 110], 165, {"a": 6, "b": 10}),
        ({"exempt": ["a.stack"]}, [60, 0, 50, 10], 15, {"a": -4, "b": 10}),
        ({"sites": ["b"]}, [50, 90, 150, 0], 0, {"a": 0, "b": 14.5}),
    ],
)
def test_a_fee_falls_on_those_who_owe_it(terms, billed_kw, chain_kwh, by_site):
    columns = {"market.levy.import_per_mwh": [100] * 4, "costs.levy": [0.05 * kw for kw in billed_kw]}
    without, found = figures(), figures(columns, levy=Fee(type="fee", import_per_mwh=100, **terms))
    assert found["hydrogen_cost_per_kg"] - without["hydrogen_cost_per_kg"] == pytest.approx(0.1 * chain_kwh / 3)
    assert {site: found["site_bills"][site] - without["site_bills"][site] for site in "ab"} == pytest.approx(by_site)


def test_a_demand_charge_is_shared_by_imports():
    without = figures()
    found = figures({"costs.peak": [51, 0, 0, 0]}, peak=DemandCharge(type="demand_charge", per_kw=1))
    assert [found["site_bills"][site] - without["site_bills"][site] for site in "ab"] == pytest.approx([22, 29])


def test_imports_are_renewable_as_far_as_a_ppa_covers_them_in_their_step():
    columns = {"market.wind.available_kw": [200, 200, 20, 0], "costs.wind": [0] * 4}
    found = figures(columns, wind=PPA(type="ppa", available_kw=0, price_per_mwh=0))
    assert found["renewable_share"] == pytest.approx((300 + 160 + 20) / (300 + 20 + 320))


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
