"""Measures flexible vehicles, and prints Markdown tables.

    python -m benchmarks.vehicles depot FOLDER
    python -m benchmarks.vehicles campus FOLDER
    python -m benchmarks.vehicles scale

`depot` runs a week of a Berlin bus depot against its least possible peak, and `campus` a month of Caltech's charging
log. `scale` times generated depots of 20 and of 200 vans in turn.
"""

import argparse
import json
import statistics
import time
from pathlib import Path
from random import Random

from benchmarks.bills import Data, heading, row, run
from benchmarks.vehicle_plants import delivery_trips

LEAST_LAXITY = str(Path(__file__).parents[1] / "examples" / "least_laxity.py")
PEAK = {"peak": {"type": "demand_charge", "per_kw": 12, "every": "month"}}
DAY_PRICES = {"values": [70, 60, 110, 90, 70, 100, 160, 100], "step": "3h"}
SIZES = (20, 200)


def _site(**vehicles: object) -> Data:
    return {"sites": {"site": {"devices": {"vehicles": {"type": "electric_vehicles", **vehicles}}}}}


def depot(folder: Path) -> None:
    reference = folder / "refs/depot"
    given, expected = (json.loads((reference / f"{name}.json").read_text()) for name in ("inputs", "expected"))
    week = {"start": "2023-07-03", "timezone": "Europe/Berlin", "days": 7, "contracts": PEAK}
    week["market"] = {"billing": "meter", "price_per_mwh": 100, "connection_kw": 3000}
    buses = {"timetable": str(reference / "rotations.csv"), "kwh_per_km": given["kwh_per_km"]}
    buses |= {"chargers": expected["buses"], "charger_kw": given["charger_kw"]}
    heading("Charging", "Peak (kW)", "Above the least", "kWh a day", "Unserved (kWh)")
    for label, controller, flexible, announced in (
        ("At once", "rules", False, True),
        ("`oracle`", "oracle", True, True),
        ("`hedged`", "hedged", True, True),
        ("`hedged`, not announced", "hedged", True, False),
    ):
        summary = run(week | _site(**buses, flexible=flexible, announced=announced), controller).summary
        above = summary["peak_import_kw"] / expected["least_peak_kw"] - 1
        amounts = summary["import_kwh"] / week["days"], summary["unserved_kwh"]
        row(label, f"{summary['peak_import_kw']:,.2f}", f"{above:z.1%}", *(f"{kwh:,.0f}" for kwh in amounts))


def campus(folder: Path) -> None:
    month = {"start": "2021-01-01", "timezone": "America/Los_Angeles", "currency": "USD", "days": 31}
    month["market"] = {"billing": "meter", "connection_kw": 300}
    month["contracts"] = {"utility": {"type": "tariff", "file": str(folder / "data/tariffs/sce_gs2_tou_b.json")}}
    cars = {"sessions": str(folder / "data/ev_sessions/acn_caltech_sessions.json")}
    cars |= {"chargers": [20, 2], "charger_kw": [7.2, 50]}
    cases: list[tuple[str, Data, bool]] = [("At once", {"name": "rules"}, False)]
    for limit_kw in (20, 30, 40, 50):
        settings = {"name": LEAST_LAXITY, "options": {"limit_kw": limit_kw}}
        cases.append((f"Least laxity, {limit_kw} kW", settings, True))
    cases += [(f"`{name}`", {"name": name}, True) for name in ("hedged", "oracle")]
    heading("Charging", "Bill (USD)", "Peak (kW)", "Delivered (kWh)", "Unserved (kWh)")
    for label, settings, flexible in cases:
        summary = run(month | _site(**cars, flexible=flexible) | {"controller": settings}, None).summary
        figures = (f"{summary[key]:,.1f}" for key in ("peak_import_kw", "import_kwh", "unserved_kwh"))
        row(label, f"{summary['costs']['utility']:,.0f}", *figures)


def _generated_depot(vans: int, announced: bool) -> Data:
    days = {"start": "2024-06-03", "days": 2, "contracts": PEAK}
    days["market"] = {"billing": "meter", "price_per_mwh": DAY_PRICES, "connection_kw": 8 * vans}
    fleet = {"timetable": delivery_trips(Random(0), vans), "kwh_per_km": 0.3, "chargers": vans, "charger_kw": 11}
    return days | _site(**fleet, flexible=True, announced=announced)


def scale(repeats: int) -> None:
    heading("Controller", "Announced", *(f"{vans} vans (CPU s)" for vans in SIZES), "Ratio (range)")
    run(_generated_depot(2, True), "hedged")  # so that imports are not timed
    for controller, announced in (("hedged", True), ("hedged", False), ("oracle", True), ("rules", True)):
        seconds: dict[int, list[float]] = {vans: [] for vans in SIZES}
        for vans in SIZES * repeats:
            began = time.process_time()
            assert not run(_generated_depot(vans, announced), controller).summary["unserved_kwh"]
            seconds[vans].append(time.process_time() - began)
        ratios = [large / small for small, large in zip(*seconds.values(), strict=True)]
        medians = (f"{statistics.median(each):.1f}" for each in seconds.values())
        ratio = f"{statistics.median(ratios):.1f} ({min(ratios):.1f} to {max(ratios):.1f})"
        row(f"`{controller}`", "yes" if announced else "no", *medians, ratio)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=["depot", "campus", "scale"])
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if arguments.part == "scale":
        scale(arguments.repeats)
    elif arguments.folder is None:
        parser.error(f"`{arguments.part}` needs the folder of its data")
    else:
        {"depot": depot, "campus": campus}[arguments.part](arguments.folder.resolve())


if __name__ == "__main__":
    main()
