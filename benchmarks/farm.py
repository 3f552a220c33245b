"""A wind farm that makes hydrogen, over a generated year of hourly prices, wind and recorded forecasts."""

from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from scipy.signal import lfilter

HOURS = 366 * 24


def _wandering(random: np.random.Generator, correlation: float) -> np.ndarray:
    """A series of unit variance, with this correlation from hour to hour."""
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], random.standard_normal(HOURS))


def _output_share(speed_m_per_s: np.ndarray) -> np.ndarray:
    return np.clip((speed_m_per_s.clip(min=0) ** 3 - 3**3) / (11**3 - 3**3), 0, 1).round(4)


def write_farm(folder: Path, seed: int = 0) -> Path:
    """Write its data and its scenario. Returns the scenario's file."""
    random = np.random.default_rng(seed)
    hour = np.arange(HOURS) % 24
    speed = 7 + 3.5 * _wandering(random, 0.97)
    price = 80 - 25 * np.cos(4 * np.pi * (hour - 2) / 24) + 40 * _wandering(random, 0.95)
    columns = {
        "time": pd.date_range("2024-01-01", periods=HOURS, freq="h", tz="UTC"),
        "price [EUR/MWh]": price.round(2),
        "wind [kW]": 3000 * _output_share(speed),
        "forecast [kW]": 3000 * _output_share(speed + 1.5 * _wandering(random, 0.9)),
    }
    pd.DataFrame(columns).to_csv(folder / "year.csv", index=False)

    wind = {"file": "year.csv", "column": "wind", "forecast": {"file": "year.csv", "column": "forecast"}}
    battery = {"capacity_kwh": 1000, "charge_kw": 500, "discharge_kw": 500, "min_soc": 0, "max_soc": 1}
    devices = {
        "wind": {"type": "wind", "available_kw": wind},
        "customers": {"type": "hydrogen_load", "demand_kg_per_h": 14},
        "stack": {"type": "electrolyser", "max_kw": 1500, "min_kw": 0, "kg_per_kwh": 0.019},
        "tank": {"type": "hydrogen_tank", "max_kg": 1000, "initial_kg": 500, "end_shortfall_per_kg": 8},
        "battery": {"type": "battery", "wear_per_kwh": 0.01, "end_shortfall_per_kwh": 0.3, **battery},
    }
    market = {"price_per_mwh": {"file": "year.csv", "column": "price"}, "sell_factor": 0.9, "connection_kw": 4000}
    scenario = {"format": 1, "name": "farm", "start": "2024-01-01", "timezone": "UTC", "days": 365, "step": "1h"}
    scenario |= {"controller": "hedged", "market": market | {"unserved_per_kg": 30}}
    file = folder / "farm.yaml"
    file.write_text(yaml.safe_dump(scenario | {"sites": {"site": {"devices": devices}}}, sort_keys=False))
    return file
