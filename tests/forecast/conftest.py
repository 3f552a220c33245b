"""A small farm on a generated record, which begins before the run."""

from itertools import count

import numpy as np
import pandas as pd
import pytest

import cosim

START = pd.Timestamp("2024-03-04", tz="UTC")


def smooth_noise(random, size, hours):
    return np.convolve(random.standard_normal(size + hours - 1), np.ones(hours), "valid") / np.sqrt(hours)


@pytest.fixture
def record():
    """Three weeks before `START` and three after it. The later an issue of the wind's forecast, the better."""
    random = np.random.default_rng(5)
    times = pd.date_range(START - pd.Timedelta(days=21), periods=42 * 24, freq="1h", name="time")
    size = len(times)
    wind = (150 + 90 * smooth_noise(random, size, 20)).clip(0, 300)
    daily = 25 * np.sin(2 * np.pi * (times.hour.to_numpy() - 11) / 24) - 20 * (times.dayofweek >= 5)
    columns = {"price": 110 + daily - wind / 5 + 15 * smooth_noise(random, size, 30), "wind": wind}
    for name, error in (("week", 80), ("day", 40), ("hour", 10)):
        columns[name] = (wind + error * smooth_noise(random, size, 8)).clip(0, 300)
    return pd.DataFrame(columns, times).round(2)


@pytest.fixture
def farm(tmp_path):
    """Makes its scenario from a record."""
    files = (tmp_path / f"record-{number}.csv" for number in count())

    def farm(record, overrides=None):
        record.to_csv(file := next(files))
        wind = {"file": str(file), "column": "wind", "unit": "kW", "forecast": {"column": "day"}}
        devices = {
            "wind": {"type": "wind", "available_kw": wind, "rated_kw": 300},
            "buses": {"type": "hydrogen_load", "demand_kg_per_h": 2},
            "stack": {"type": "electrolyser", "max_kw": 250, "min_kw": 0, "kg_per_kwh": 0.02},
            "tank": {"type": "hydrogen_tank", "max_kg": 100, "initial_kg": 50},
        }
        market = {"price_per_mwh": {"file": str(file), "column": "price", "unit": "EUR/MWh"}, "connection_kw": 500}
        head = {"format": 1, "name": "farm", "start": f"{START:%Y-%m-%d}", "timezone": "UTC", "days": 4, "step": "1h"}
        return cosim.load_scenario(head | {"market": market, "sites": {"a": {"devices": devices}}}, overrides)

    return farm


@pytest.fixture
def watch(tmp_path):
    """Runs a scenario, and gives the results with what `act` and `bid` saw."""
    folders = (tmp_path / f"watched-{number}" for number in count())

    def watch(scenario):
        acts, bids = [], []

        class Spy(cosim.Controller):
            def act(self, observation):
                acts.append(observation)
                return {}

            def bid(self, observation):
                bids.append(observation)
                return super().bid(observation)

        return cosim.run(scenario, controller=Spy(), out=next(folders), report=False), acts, bids

    return watch
