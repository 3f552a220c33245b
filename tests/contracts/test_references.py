"""Bills and shares against other tools' values. They are skipped where the reference data is absent."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.errors import InputError

SHARED = Path(__file__).parents[3] / "shared"
pytestmark = pytest.mark.skipif(not (SHARED / "refs").is_dir(), reason="the reference data is not here")
LINES = {"energy": "energy", "demand": "flat_demand", "timed_demand": "tou_demand", "fixed": "fixed"}


def on_tariff(site, file, **keys):
    load = {"file": str(SHARED / "refs/tariffs/load_2018_15min.csv"), "timezone": "UTC"}
    contracts = {"utility": {"type": "tariff", "file": str(SHARED / "data/tariffs" / file)}}
    market = {"billing": "meter", "price_per_mwh": None, "connection_kw": 2000}
    return site(contracts, {"shop": {"type": "load", "demand_kw": load}}, market, step="15min", **keys)


def test_every_month_of_each_tariff_is_sams_to_the_cent(site):
    """A month at a time, which is quick. `benchmarks.bills` runs the same years step by step."""
    load_kw = pd.read_csv(SHARED / "refs/tariffs/load_2018_15min.csv")["load_kw"].to_numpy(float)
    for file, expected in json.loads((SHARED / "refs/tariffs/expected.json").read_text())["tariffs"].items():
        plant = cosim.check(on_tariff(site, file, start="2018-01-01", days=365), controller="rules").plant
        tariff, clock = plant.contracts["utility"], plant.clock
        by_month, totals = expected.get("months") or expected["by_hand_only"], tariff.meter_state()
        for month in range(12):
            steps = tariff.periods(clock).steps(month)
            totals = tariff.tallied(tariff.opened(totals, month, clock), load_kw[steps], steps.start, clock)
            items = tariff.items(totals, month, clock)
            for line in LINES.keys() - {"fixed"} if "total" not in by_month else LINES:
                assert items[line] == pytest.approx(by_month[LINES[line]][month], abs=0.005), (file, month, line)
            if "total" in by_month:
                assert sum(items.values()) == pytest.approx(by_month["total"][month], abs=0.005)


def test_the_faulty_tariff_is_refused_with_its_cause(site):
    cause = "seward_d28_tiered.json names period 1 in `energyweekdayschedule`, but .* has only period 0"
    with pytest.raises(InputError, match=cause):
        cosim.check(on_tariff(site, "seward_d28_tiered.json", start="2018-01-01"))


@pytest.mark.parametrize(
    ("rule", "keys"),
    [
        ("annual", {"matching": "year"}),
        ("monthly", {"matching": "month"}),
        ("hourly", {}),
        ("hourly_with_cheap_hours", {"cheap_price_per_mwh": 20, "allowance_per_t": 65}),
    ],
)
def test_the_shares_of_a_danish_year(site, rule, keys):
    expected = json.loads((SHARED / "refs/rfnbo/expected.json").read_text())
    year = pd.read_csv(SHARED / "refs/rfnbo/dk1_2024.csv")
    devices = {"stack": {"type": "electrolyser", "max_kw": 1e4, "kg_per_kwh": 1 / 55}}
    contracts = {"green": {"type": "renewable_hydrogen", "grid_g_per_mj": 99.3, **keys}}
    plant = cosim.check(site(contracts, devices, start="2024-01-01", days=366, timezone="Europe/Copenhagen")).plant
    green, used_kwh = plant.contracts["green"], year["electrolyser_kw"].to_numpy(float)
    columns = {"used_kwh": used_kwh, "made_kg": used_kwh / 55, "supplied_kwh": year["ppa_kw"].to_numpy(float)}
    columns |= {"cheap": green.is_cheap(year["price_per_mwh"].to_numpy(), keys.get("allowance_per_t"))}
    figures, _ = green.review(columns | {"renewable_kg": np.zeros(1)}, plant.clock)
    assert figures["renewable_hydrogen_share"] == pytest.approx(expected["share"][rule], abs=1e-6)
    if rule == "monthly":
        intensities = [
            1e3 * each["emitted_kg"] / each["made_kg"] / 120 for each in figures["renewable_hydrogen_months"]
        ]
        assert intensities == pytest.approx(expected["grid_of_DE"]["g_per_mj_by_month"], abs=1e-3)
