import pytest

SCENARIO = """
format: 1
name: small
start: '2024-06-03'
timezone: UTC
days: 1
step: 1h
seed: 3
forecast: {nrmse: 0.2}
controller: rules
market: {price_per_mwh: {values: [20, 90, 40], step: 8h}, sell_factor: 0.9, connection_kw: 500}
sites:
  a:
    devices:
      shop: {type: load, demand_kw: {file: load.csv, column: kw}}
      cars: {type: electric_vehicles, arrivals_per_h: 1, chargers: 2, charger_kw: 50, need_kwh: 20}
      battery: {type: battery, capacity_kwh: 100, charge_kw: 50, discharge_kw: 50}
"""

CONTROLLERS = """
import os
from pathlib import Path

import cosim
from rates import NIGHT_KW


class Night(cosim.Controller):
    def act(self, observation):
        return {"a.battery": NIGHT_KW if observation.time.hour < 3 else 0.0}


class Fragile(Night):
    def act(self, observation):
        if Path("broken").exists():
            raise ValueError("a fuse blew")
        return super().act(observation)


class DiesOnce(Night):
    def act(self, observation):
        if not Path("died").exists():
            Path("died").touch()
            os._exit(9)
        return super().act(observation)
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A user's working folder: a scenario, its data, and controllers that import a file beside them."""
    folder = tmp_path / "project"
    folder.mkdir()
    rows = [f"2024-06-{day:02}T{hour:02}:00Z,{10 * day + hour}" for day in range(1, 31) for hour in range(24)]
    (folder / "load.csv").write_text("\n".join(["time,kw", *rows]))
    (folder / "small.yaml").write_text(SCENARIO)
    (folder / "mine.py").write_text(CONTROLLERS)
    (folder / "rates.py").write_text("NIGHT_KW = 10.0\n")
    monkeypatch.chdir(folder)
    return folder
