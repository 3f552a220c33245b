"""Sets fitted, generated forecast errors beside recorded ones, and prints Markdown tables.

    python -m benchmarks.forecast_errors halves FOLDER
    python -m benchmarks.forecast_errors costs FOLDER [--controller NAME] [--seeds N]

`halves` fits on one half of each record in the folder, and compares on the other.
`costs` runs the folder's plants for a year, with their recorded forecasts and with errors fitted to those.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

import cosim
from cosim.fitting.api import recorded_series
from cosim.fitting.figures import FIGURES, measured
from cosim.fitting.record import Record, read_record
from cosim.fitting.result import Fit
from cosim.fitting.search import best_model

SHOWN = {
    "nrmse": "nRMSE",
    "daily_spread": "Daily spread",
    "kurtosis": "Kurtosis",
    "correlation": "Correlation",
    "roughness": "Roughness",
}
RTS_WIND_MW = {"309": 148.3, "317": 799.1, "303": 847.0, "122": 713.5}
"""The ratings that are assumed, each within 1% of the plant's highest output."""
PLANTS = {"farm": "wind", "depot": "pv"}
"""With the device that has a recorded forecast."""


def records(folder: Path) -> Iterator[tuple[str, Record]]:
    """Every day-ahead forecast of power in the folder, with its rating where that is known and constant."""

    def read(file: str, column: str, forecast: Any, kind: str, zone: str, rated: float | None = None) -> Record:
        return read_record(recorded_series(folder / file, column, forecast, rated, {"timezone": zone}), kind)

    def rts(kind: str, column: str, rated: float | None) -> Record:
        forecast = {"file": folder / f"rts_gmlc_DAY_AHEAD_{kind}_2020-07.csv", "column": column}
        return read(f"rts_gmlc_REAL_TIME_{kind}_2020-07.csv", column, forecast, kind, "UTC", rated)

    zone = "Europe/Berlin"
    yield "Belgian load", read("elia_ods001_load_2022.csv", "Total Load", "Day-ahead 6PM forecast", "load", zone)
    yield "Finnish load", read("entsoe_old_load_forecast_actual_FI_2020.csv", "Actual", "Day-ahead", "load", zone)
    yield "Belgian solar", read("be_2024_solar_forecasts.csv", "actual_mw", "day_ahead_11h_mw", "pv", zone)
    for name, kind, rated in (("solar", "pv", None), ("onshore", "wind", None), ("offshore", "wind", 8456)):
        columns = f"{name}_actual_mw", f"{name}_day_ahead_mw"
        yield f"German {name}", read("de_2024_wind_solar_forecasts.csv", *columns, kind, zone, rated)
    yield "Danish wind farm", read("dk2_2019_wind_farm_forecast.csv", "wind_actual", "wind_forecast", "wind", zone, 1)
    yield "RTS-GMLC PV", rts("pv", "320_PV_1", None)
    for bus, rated in RTS_WIND_MW.items():
        yield f"RTS-GMLC wind {bus}", rts("wind", f"{bus}_WIND_1", rated)


def halves(folder: Path) -> None:
    """Each cell is real / generated, in bold if missed. A dagger: the record's own halves differ by a miss too."""
    splits = {
        "First half against second": lambda days: np.arange(days) < days // 2,
        "Odd weeks against even": lambda days: np.arange(days) // 7 % 2 == 0,
    }
    named = list(records(folder))
    for title, fitted_days in splits.items():
        print(f"\n{title}\n\n| Record | Days | `model` | {' | '.join(SHOWN.values())} |\n|{'---|' * (len(SHOWN) + 3)}")
        for name, record in named:
            chosen = fitted_days(len(record.dates))
            fitted, other = record.days(chosen), record.days(~chosen)
            keys = best_model(fitted)
            cells = _cells(Fit(keys, other, name).figures, measured(fitted, fitted.forecast))
            print(f"| {name} | {len(record.dates)} | `{keys['model']}` | {' | '.join(cells)} |", flush=True)


def _cells(figures: pd.DataFrame, of_fitted_half: dict[str, float]) -> Iterator[str]:
    for name in SHOWN:
        real, generated, missed = figures.loc[name, ["real", "generated", "missed"]]
        decimals = {"kurtosis": 1, "nrmse": 3}.get(name, 2)
        cell = f"{real:.{decimals}f} / {generated:.{decimals}f}"
        halves_differ = abs(FIGURES[name].miss(real, of_fitted_half[name])) > 1
        yield f"**{cell}**{' †' if halves_differ else ''}" if missed else cell


def costs(folder: Path, controller: str, seeds: int, plants: list[str]) -> None:
    """Both kinds of forecast are corrected intraday, each by the record's hourly correlation."""
    print("| Plant | Controller | Figure | Recorded | Generated | Difference | Seeds' range |\n|" + "---|" * 7)
    for plant in plants:
        kind = PLANTS[plant]
        path = folder / f"{plant}-winter.yaml"
        series = yaml.safe_load(path.read_text())["sites"]["site"]["devices"][kind]["available_kw"]
        file, columns = folder / series["file"], [series["column"], series["forecast"]["column"]]
        peak = float(pd.read_csv(file)[columns].max(axis=None))  # stands in for the rating, which the plants lack
        found = cosim.fit(file, *columns, kind=kind, rated=peak)
        device = f"sites.site.devices.{kind}"
        year = {"start": "2024-01-01", "days": 365, f"{device}.rated_kw": peak * series["scale"]}
        updated = {"model": "perfect", "update_recorded": True, "correlation": found.figures.at["correlation", "real"]}
        recorded = _year(path, controller, year | {"forecast": updated})
        fitted = year | {f"{device}.available_kw.forecast": found.forecast}
        generated = pd.DataFrame([_year(path, controller, fitted | {"seed": seed}) for seed in range(1, seeds + 1)])
        for figure, real in recorded.items():
            shares = generated[figure] / real - 1
            amounts = f"{real:,.0f} | {generated[figure].mean():,.0f}"
            differences = f"{shares.mean():+.0%} | {shares.min():+.0%} to {shares.max():+.0%}"
            print(f"| {plant} | `{controller}` | {figure} | {amounts} | {differences} |", flush=True)


def _year(path: Path, controller: str, overrides: dict[str, Any]) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as out:
        results = cosim.run(cosim.load_scenario(path, overrides), controller=controller, out=out, report=False)
        by_day = results.timeseries.filter(regex=r"^costs\.").resample("D").sum()
    return {
        "Imbalance cost": results.summary["costs"]["imbalance"],
        "Imbalance, MWh": results.summary["imbalance_kwh"] / 1e3,
        "Spread of daily cost": by_day.sum(axis=1).std(),
        "Spread of daily imbalance cost": by_day["costs.imbalance"].std(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=["halves", "costs"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--controller", default="day_ahead")
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--plants", nargs="+", choices=PLANTS, default=list(PLANTS))
    arguments = parser.parse_args()
    if arguments.part == "halves":
        halves(arguments.folder)
    else:
        costs(arguments.folder, arguments.controller, arguments.seeds, arguments.plants)


if __name__ == "__main__":
    main()
