"""A small site that each test gives its own devices and contracts."""

from itertools import count

import pytest

import cosim


@pytest.fixture
def site():
    """Makes the scenario of one site, `a`, which draws 100 kW unless `devices` has another `shop`."""

    def site(contracts, devices=None, market=None, **rest):
        head = {"format": 1, "name": "site", "start": "2024-06-03", "timezone": "UTC", "days": 1, "step": "1h"}
        devices = {"shop": {"type": "load", "demand_kw": 100}} | (devices or {})
        market = {"price_per_mwh": 100, "connection_kw": 1000} | (market or {})
        market = {key: value for key, value in market.items() if value is not None}
        data = head | {"market": market, "sites": {"a": {"devices": devices}}, "contracts": contracts} | rest
        return cosim.load_scenario(data)

    return site


@pytest.fixture
def run(tmp_path):
    folders = count()

    def run(scenario, controller="rules", **arguments):
        return cosim.run(scenario, controller=controller, out=tmp_path / str(next(folders)), report=False, **arguments)

    return run
