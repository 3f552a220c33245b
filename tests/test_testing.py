"""The authors' check passes a sound controller and names what is wrong with others."""

import random
from pathlib import Path

import pytest

import cosim
from cosim.testing import check_controller


class Idle(cosim.Controller):
    def act(self, observation):
        return {}


class AlwaysTwentyFour(Idle):
    def bid(self, observation):
        return {account: [0] * 24 for account in observation.plant.accounts}


class Unseeded(cosim.Controller):
    def act(self, observation):
        return {"a.battery": random.random()}


class Forgetful(cosim.Controller):
    steps = 0

    def act(self, observation):
        self.steps += 1
        return {"a.battery": self.steps / 100}

    def save(self):
        return {}


class Greedy(cosim.Controller):
    def act(self, observation):
        return {"a.stack": 1e4}


def test_the_example_passes():
    example = Path(__file__).parents[1] / "examples" / "price_threshold.py"
    assert check_controller(example, options={"cheap_share": 0.5}).timeseries["a.stack.power_kw"].sum() > 0


@pytest.mark.parametrize(
    ("controller", "words"),
    [
        (AlwaysTwentyFour, "24 positions for 'a', but the day has 23"),
        (Unseeded, "two runs differ from step 0"),
        (Forgetful(), "a resumed run differs from step 92"),
        (Greedy, "setpoints were beyond"),
    ],
)
def test_a_fault_is_named(controller, words):
    with pytest.raises(AssertionError, match=words):
        check_controller(controller, allow_clipping=False)
