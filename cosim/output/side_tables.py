"""The tables of a run that have no row for each step. Simulators add their rows to what they save at midnight."""

import json
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.core.files import whole_or_absent
from cosim.output.days import each_saved

PLANS, FORECAST_ERRORS = "plans", "forecast_errors"


def write_side_tables(folder: Path) -> None:
    """Gather them from the finished days, and write each that has rows."""
    parts = defaultdict(list)
    for saved in each_saved(folder):
        for of_simulator in json.loads(saved).values():
            for name, rows in json.loads(of_simulator).get("rows", {}).items():
                parts[name].append(pd.DataFrame(rows))
    for name, finish in ((PLANS, _plans), (FORECAST_ERRORS, _forecast_errors)):
        if parts[name]:
            with whole_or_absent(folder / f"{name}.parquet") as partial:
                finish(parts[name]).to_parquet(partial, index=False)


def _plans(days: list[pd.DataFrame]) -> pd.DataFrame:
    rows = pd.concat(days).explode(["time", "value"], ignore_index=True)
    times = {column: pd.to_datetime(rows[column].astype("int64"), unit="s", utc=True) for column in ("day", "time")}
    return rows.assign(**times, value=rows["value"].astype(float))


def _forecast_errors(days: list[pd.DataFrame]) -> pd.DataFrame:
    rows = pd.concat(days).astype({"lead_hours": float})
    sums = rows.groupby(["series", "lead_hours"], dropna=False).sum().query("samples > 0")
    rmse = np.sqrt(sums["squared_error"] / sums["samples"])
    mean_size = sums["size"] / sums["samples"]
    figures = {
        "samples": sums["samples"].astype(int),
        "bias": sums["error"] / sums["samples"],
        "rmse": rmse,
        "nrmse": rmse / mean_size.where(mean_size > 0),
    }
    return pd.DataFrame(figures).reset_index()
