"""A small plant, and ways to run it."""

from itertools import count
from pathlib import Path

import pytest

import cosim


@pytest.fixture
def plant_file():
    return Path(__file__).with_name("plant.yaml")


@pytest.fixture
def run(plant_file, tmp_path):
    folders = (tmp_path / f"run-{number}" for number in count())

    def run(overrides=None, **arguments):
        arguments = {"out": next(folders), "report": False} | arguments
        return cosim.run(cosim.load_scenario(plant_file, overrides), **arguments)

    return run


@pytest.fixture
def watched(run):
    """Runs a controller that charges a little in every step. Gives the results and what `act` and `bid` saw."""

    def watched(overrides=None):
        acts, bids = [], []

        class Spy(cosim.Controller):
            def act(self, observation):
                acts.append(observation)
                return {"a.battery": 1.0}

            def bid(self, observation):
                bids.append(observation)
                return super().bid(observation)

        return run(overrides, controller=Spy()), acts, bids

    return watched
