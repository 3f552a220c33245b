"""Measures the contracts on reference and real data, and prints Markdown tables.

    python -m benchmarks.bills tariffs FOLDER
    python -m benchmarks.bills matching FOLDER
    python -m benchmarks.bills peaks FOLDER [--seeds N] [--controllers NAME ...] [--cases NAME ...]
    python -m benchmarks.bills markets FOLDER [--days N] [--controllers NAME] [--cases NAME ...]

`tariffs` runs a year of each against SAM's bills, and `matching` a year of hydrogen against its known shares.
`peaks` runs months with demand charges, and gives the share of a battery's saving that is kept under forecast error.
`markets` runs a German quarter, and adds one market after another.
"""

import argparse
import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

import cosim

Data = dict[str, Any]
HEAD: Data = {"format": 1, "name": "bills", "timezone": "UTC", "step": "15min"}
SAM_LINES = {"energy": "energy", "demand": "flat_demand", "timed_demand": "tou_demand", "fixed": "fixed"}
MATCHING: dict[str, Data] = {
    "annual": {"matching": "year"},
    "monthly": {"matching": "month"},
    "hourly": {"matching": "hour"},
    "hourly_with_cheap_hours": {"matching": "hour", "cheap_price_per_mwh": 20, "allowance_per_t": 65},
}
OFFICE_KW = [200] * 5 + [220, 300, 420, 520, 560, 580, 600, 620, 700, 780, 760, 660, 520, 400, 320, 260, 220, 200, 200]
PER_KW, EFFICIENCY = 15, 0.95
FIRST_SEED = 100


def run(data: Data, controller: Any) -> cosim.Results:
    with tempfile.TemporaryDirectory() as folder:
        results = cosim.run(cosim.load_scenario(HEAD | data), controller=controller, out=f"{folder}/run", report=False)
    assert not results.summary["fallbacks"]
    return results


def row(*cells: Any) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells: str) -> None:
    row(*cells)
    print("|---" * len(cells) + "|")


def charging_load(folder: Path) -> Data:
    return {"file": str(folder / "refs/tariffs/load_2018_15min.csv"), "timezone": "UTC"}


class Replay(cosim.Controller):
    """Sends one device a recorded power, or nothing at all."""

    lookahead_days = lookback_days = 0

    def __init__(self, device: str = "", kw: Any = ()) -> None:
        self.device, self.kw = device, kw

    def act(self, observation: cosim.Observation) -> dict[str, float]:
        return {self.device: self.kw[observation.step]} if self.device else {}

    def save(self) -> None:
        return None


def tariffs(folder: Path) -> None:
    heading("Tariff", "Year", "SAM", "Largest gap in a month's line")
    for file, expected in json.loads((folder / "refs/tariffs/expected.json").read_text())["tariffs"].items():
        if "months" not in expected:
            continue
        data: Data = {"start": "2018-01-01", "days": 365, "market": {"billing": "meter", "connection_kw": 2000}}
        data["sites"] = {"a": {"devices": {"load": {"type": "load", "demand_kw": charging_load(folder)}}}}
        data["contracts"] = {"utility": {"type": "tariff", "file": str(folder / "data/tariffs" / file)}}
        results = run(data, Replay())
        bill, months = results.monthly_bill(), expected["months"]
        gaps = [np.abs(bill[f"utility.{ours}"].to_numpy() - months[theirs]).max() for ours, theirs in SAM_LINES.items()]
        row(file, f"{results.total_cost:,.2f}", f"{expected['year']['total']:,.2f}", f"{max(gaps):.5f}")


def matching(folder: Path) -> None:
    heading("Matching", "Share", "By the premium", "Reference")
    year = folder / "refs/rfnbo/dk1_2024.csv"
    shares = json.loads((folder / "refs/rfnbo/expected.json").read_text())["share"]
    for rule, keys in MATCHING.items():
        data: Data = {"start": "2024-01-01", "days": 366, "step": "1h", "timezone": "Europe/Copenhagen"}
        data["market"] = {"price_per_mwh": {"file": str(year), "column": "price_per_mwh"}, "connection_kw": 20_000}
        stack = {"type": "electrolyser", "max_kw": 20_000, "kg_per_kwh": 1 / 55}
        tank = {"type": "hydrogen_tank", "max_kg": 2e6, "initial_kg": 0}
        data["sites"] = {"a": {"devices": {"stack": stack, "tank": tank}}}
        wind = {"type": "ppa", "available_kw": {"file": str(year), "column": "ppa_kw"}, "price_per_mwh": 50}
        data["contracts"] = {"wind": wind, "green": {"type": "renewable_hydrogen", "premium_per_kg": 1, **keys}}
        summary = run(data, Replay("a.stack", pd.read_csv(year)["electrolyser_kw"].to_numpy())).summary
        by_premium = -summary["costs"]["green"] / summary["hydrogen_produced_kg"]
        row(rule, f"{summary['renewable_hydrogen_share']:.6f}", f"{by_premium:.6f}", shares[rule])


def peak_cases(folder: Path) -> dict[str, tuple[Data, Data, tuple[float, float]]]:
    """By name: the scenario's own keys, the load, and the battery's kWh and kW."""
    time_of_use = {"values": [80, 120, 160, 120], "step": "6h"}
    charged: Data = {"days": 31, "contracts": {"peak": {"type": "demand_charge", "per_kw": PER_KW}}}
    charged["market"] = {"billing": "meter", "import_kw": 3000, "export_kw": 0, "price_per_mwh": time_of_use}
    e19: Data = {"utility": {"type": "tariff", "file": str(folder / "data/tariffs/pge_e19_secondary.json")}}
    on_e19 = {"days": 31, "contracts": e19, "market": {"billing": "meter", "connection_kw": 3000}}
    office = {"schedule": [{"days": "weekdays", "values": OFFICE_KW}, {"value": 200}]}
    elia = folder / "data/forecast_actual/elia_ods001_load_2022.csv"
    belgium = {"file": str(elia), "column": "Total Load", "scale_to": 1000}
    october = {"start": "2022-10-04", "days": 28, "timezone": "Europe/Brussels"}
    return {
        "charging": (charged | {"start": "2018-05-01"}, charging_load(folder), (600, 600)),
        "charging-e19": (on_e19 | {"start": "2018-08-01"}, charging_load(folder), (500, 300)),
        "office": (charged | {"start": "2024-10-01"}, office, (500, 250)),
        "belgium": (charged | october, belgium, (500, 250)),
    }


def least_cost(load_kw: Any, price_per_kwh: Any, per_kw: float, capacity_kwh: float, rating_kw: float) -> float:
    """An LP in quarter hours that shares no code with cosim. Its columns: charge, discharge, level and the peak."""
    steps = len(load_kw)
    same, none = sparse.eye(steps), sparse.csr_matrix((steps, steps))
    rise, zeros, ones = same - sparse.eye(steps, k=-1), np.zeros((steps, 1)), np.ones((steps, 1))
    balance = sparse.hstack([-0.25 * EFFICIENCY * same, 0.25 / EFFICIENCY * same, rise, zeros])
    initial_kwh = np.append(capacity_kwh / 2, np.zeros(steps - 1))
    under_peak, no_export = sparse.hstack([same, -same, none, -ones]), sparse.hstack([-same, same, none, zeros])
    levels = [(0, capacity_kwh)] * (steps - 1) + [(capacity_kwh / 2, capacity_kwh)]
    best = linprog(
        [*0.25 * price_per_kwh, *-0.25 * price_per_kwh, *np.zeros(steps), per_kw],
        sparse.vstack([under_peak, no_export]),
        np.append(-load_kw, load_kw),
        balance,
        initial_kwh,
        [*[(0, rating_kw)] * 2 * steps, *levels, (0, None)],
    )
    return float(best.fun + 0.25 * load_kw @ price_per_kwh)


def peaks(folder: Path, cases: list[str] | None, controllers: list[str], seeds: int) -> None:
    heading("Case", "No battery", "`oracle`", "Own LP", *(f"`{name}` keeps" for name in controllers))
    for case, (keys, load, (capacity_kwh, rating_kw)) in peak_cases(folder).items():
        if cases and case not in cases:
            continue
        devices: Data = {"load": {"type": "load", "demand_kw": load}}
        without = run(keys | {"sites": {"a": {"devices": devices}}}, "rules")
        battery = {"type": "battery", "capacity_kwh": capacity_kwh, "charge_kw": rating_kw, "discharge_kw": rating_kw}
        data = keys | {"sites": {"a": {"devices": devices | {"battery": battery}}}}
        best = run(data, "oracle").total_cost
        apart = "–"
        if "peak" in keys["contracts"]:
            load_kw, price = (
                without.timeseries[each].to_numpy() for each in ("a.load.power_kw", "market.price_per_mwh")
            )
            apart = f"{least_cost(load_kw, price / 1e3, PER_KW * keys['days'] / 31, capacity_kwh, rating_kw):,.2f}"

        kept = []
        for controller in controllers:
            erring = [data | {"forecast": {"nrmse": 0.1}, "seed": FIRST_SEED + seed} for seed in range(seeds)]
            costs = np.array([run(each, controller).total_cost for each in erring])
            shares = (without.total_cost - costs) / (without.total_cost - best)
            kept.append(f"{shares.mean():.0%} ({shares.min():.0%} to {shares.max():.0%})")
        row(case, f"{without.total_cost:,.2f}", f"{best:,.2f}", apart, *kept)


def german_plant(folder: Path, days: int) -> tuple[Data, Data]:
    """The scenario with a PPA and the day-ahead market alone, and the further contracts."""

    def market(name: str) -> Data:
        return {"file": str(folder / f"data/markets/de_2024_{name}.csv")}

    wind = {"file": str(folder / "data/forecast_actual/de_2024_wind_solar_forecasts.csv"), "scale_to": 6000}
    wind |= {"column": "offshore_actual_mw", "forecast": {"column": "offshore_day_ahead_mw"}}
    devices = {
        "stack": {"type": "electrolyser", "max_kw": 4000, "kg_per_kwh": 0.018},
        "tank": {"type": "hydrogen_tank", "max_kg": 800, "initial_kg": 400},
        "works": {"type": "hydrogen_load", "demand_kg_per_h": {"values": [40], "step": "1h", "forecast": 40}},
        "battery": {"type": "battery", "capacity_kwh": 2000, "charge_kw": 1000, "discharge_kw": 1000}
        | {"wear_per_kwh": 0.01},
    }
    data: Data = {
        "start": "2024-07-01",
        "days": days,
        "timezone": "Europe/Berlin",
        "sites": {"a": {"devices": devices}},
    }
    data["forecast"] = {"update_recorded": True}
    data["market"] = {"connection_kw": 6000, "period": "1h", "gate_closure": "12:00"}
    data["market"]["price_per_mwh"] = market("day_ahead")
    # The one recorded price is billed both ways. These forecasts have plans keep their balance, as German rules ask.
    data["market"]["shortfall_price_per_mwh"] = market("imbalance_rebap") | {"forecast": 1000}
    data["market"]["surplus_price_per_mwh"] = market("imbalance_rebap") | {"forecast": -1000}
    data["contracts"] = {"wind": {"type": "ppa", "available_kw": wind, "price_per_mwh": 60, "rated_kw": 7000}}
    intraday = {"type": "intraday", "price_per_mwh": market("intraday_id_aep"), "spread_per_mwh": 10}
    intraday |= {"lead": "30min", "max_kw": 1000}
    fcr = {"type": "reserve", "price_per_mw_block": market("fcr_capacity"), "power_factor": 1.25, "margin_hours": 0.2}
    return data, {"intraday": intraday, "fcr": fcr}


def markets(folder: Path, cases: list[str] | None, controller: str, days: int) -> None:
    data, further = german_plant(folder, days)
    blind = {"intraday": further["intraday"] | {"price_known": "after_delivery"}}
    added = {
        "day-ahead": {},
        "intraday": {"intraday": further["intraday"]},
        "intraday-unseen": blind,
        "fcr": {"fcr": further["fcr"]},
        "both": further,
    }
    items = ("wind", "day_ahead", "imbalance", "intraday", "fcr", "devices", "unserved", "end_shortfall")
    heading("Markets", "Total", *items, "Imbalance, MWh", "Missing reserve, MW h", "CPU, s")
    for case, contracts in added.items():
        if cases and case not in cases:
            continue
        settings = {"controller": {"name": controller, "resolution": "1h"}}
        summary = run(data | settings | {"contracts": data["contracts"] | contracts}, None).summary
        costs = [f"{cost:,.0f}" for cost in (summary["total_cost"], *(summary["costs"].get(each, 0) for each in items))]
        amounts = summary["imbalance_kwh"] / 1e3, summary.get("reserve_missing_kw_h", 0) / 1e3
        row(case, *costs, *(f"{amount:,.0f}" for amount in (*amounts, summary["timings"]["total_cpu_s"])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=["tariffs", "matching", "peaks", "markets"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cases", nargs="+")
    parser.add_argument("--controllers", nargs="+")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--days", type=int, default=92)
    arguments = parser.parse_args()
    folder = arguments.folder.resolve()
    if arguments.part == "tariffs":
        tariffs(folder)
    elif arguments.part == "matching":
        matching(folder)
    elif arguments.part == "peaks":
        peaks(folder, arguments.cases, arguments.controllers or ["hedged", "mpc"], arguments.seeds)
    else:
        for controller in arguments.controllers or ["mpc"]:
            markets(folder, arguments.cases, controller, arguments.days)


if __name__ == "__main__":
    main()
