"""Writes and reads a run's folder."""

import json
import shutil
from dataclasses import dataclass
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet
import yaml

from cosim.errors import InputError
from cosim.scenario.schema import Scenario

FORMAT = 1
PACKAGES = ("hydrogen-cosim", "mosaik", "simpy", "pandapower", "pyomo", "highspy", "numpy", "pandas", "pvlib")


@dataclass(frozen=True)
class Results:
    folder: Path
    summary: dict[str, Any]
    timeseries: pd.DataFrame

    @property
    def total_cost(self) -> float:
        if self.summary["status"] != "complete":
            raise InputError(f"{self.folder}: the run is not complete, so it has no total cost; run it again")
        return float(self.summary["total_cost"])


def load_results(folder: str | Path) -> Results:
    """Open a run's folder. An incomplete run gives its finished days."""
    path = Path(folder)
    try:
        summary = json.loads((path / "summary.json").read_text("utf-8"))
        if summary["format"] > FORMAT:
            raise ValueError(f"format {summary['format']} needs a newer release")
        whole = path / "timeseries.parquet"
        table = _read(whole) if whole.exists() or summary["status"] == "complete" else _read_days(path)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{path}: cannot read the run ({error}); name a folder that `cosim run` wrote") from None
    return Results(path, summary, table)


def _write(path: Path, content: bytes) -> None:
    """A file is whole or absent."""
    partial = path.with_suffix(".partial")
    partial.write_bytes(content)
    partial.replace(path)


def write_day(folder: Path, day: int, table: pd.DataFrame) -> None:
    _write(folder / "days" / f"{day:05}.parquet", table.to_parquet())


def _read(path: Path) -> pd.DataFrame:
    """By path, not through a Python file as pandas does: Arrow's threads can abort an exit while they hold one."""
    return pyarrow.parquet.read_table(str(path)).to_pandas()


def _read_days(folder: Path) -> pd.DataFrame:
    return pd.concat([_read(day) for day in sorted(folder.glob("days/*.parquet"))] or [pd.DataFrame()])


class RunFolder:
    """A new folder, which says `interrupted` until told otherwise, so that a killed run never looks complete."""

    def __init__(self, scenario: Scenario, out: str | Path | None) -> None:
        self.scenario = scenario
        numbered = (Path("results") / f"{scenario.name}-{scenario.controller.name}-{n}" for n in count(1))
        self.path = Path(out or next(path for path in numbered if not path.exists()))
        try:
            if self.path.exists() and any(self.path.iterdir()):
                raise InputError(f"{self.path} is not empty; choose another --out, or remove it first")
            (self.path / "days").mkdir(parents=True)
            self.write_summary("interrupted")
            # Written out, the implied `model: perfect` would mute a later `--set forecast.nrmse`.
            implied = {"forecast"} - scenario.model_fields_set
            resolved = scenario.model_dump(mode="json", exclude_none=True, exclude=implied)
            _write(self.path / "scenario.yaml", yaml.safe_dump(resolved, sort_keys=False).encode())
        except OSError as error:
            raise InputError(f"{self.path}: cannot write here ({error.strerror}); choose another --out") from None

    def write_summary(self, status: str, **figures: Any) -> None:
        scenario = self.scenario
        summary = {
            "format": FORMAT,
            "status": status,
            "name": scenario.name,
            "controller": scenario.controller.name,
            "days": scenario.days,
            "seed": scenario.seed,
            "currency": scenario.currency,
            **figures,
            "versions": {package: version(package) for package in PACKAGES},
        }
        _write(self.path / "summary.json", json.dumps(summary, indent=2, allow_nan=False).encode())

    def join_days(self) -> pd.DataFrame:
        table = _read_days(self.path)
        _write(self.path / "timeseries.parquet", table.to_parquet())
        shutil.rmtree(self.path / "days")
        return table
