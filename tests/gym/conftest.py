"""Makes environments, and sees that none leaves a thread behind."""

import threading
from pathlib import Path

import pytest

import cosim

PLANT = Path(__file__).parents[1] / "engine" / "plant.yaml"


@pytest.fixture
def make():
    gymnasium = pytest.importorskip("gymnasium")
    made = []

    def make(overrides=None, name="Plant", source=PLANT, **options):
        scenario = cosim.load_scenario(source, {"days": 2} | (overrides or {}))
        made.append(gymnasium.make(f"cosim.gym:cosim/{name}-v0", scenario=scenario, **options).unwrapped)
        return made[-1]

    yield make
    for env in made:
        env.close()
    assert "cosim episode" not in [thread.name for thread in threading.enumerate()]
