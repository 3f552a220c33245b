"""The Gymnasium environment."""

import threading
from pathlib import Path

import numpy as np
import pytest

import cosim
from cosim.control.rules import Rules

gymnasium = pytest.importorskip("gymnasium")
PLANT = Path(__file__).parent / "engine" / "plant.yaml"


@pytest.fixture
def make():
    made = []

    def make(overrides=None, **options):
        scenario = cosim.load_scenario(PLANT, {"days": 2} | (overrides or {}))
        made.append(gymnasium.make("cosim.gym:cosim/Plant-v0", scenario=scenario, **options).unwrapped)
        return made[-1]

    yield make
    for env in made:
        env.close()
    assert "cosim episode" not in [thread.name for thread in threading.enumerate()]


@pytest.mark.filterwarnings("error:.*WARN")
@pytest.mark.parametrize("options", [{}, {"setpoints": ["a.battery"], "bids": False}])
def test_check_env(make, options):
    from gymnasium.utils.env_checker import check_env

    check_env(make(**options))


@pytest.mark.parametrize(
    "overrides", [{}, {"start": "2024-10-26", "timezone": "Europe/Berlin", "market.gate_closure": "12:00"}]
)
def test_replaying_a_controller_gives_its_cost(make, tmp_path, overrides):
    answers = []

    class Recording(Rules):
        def bid(self, observation):
            answers.append({"bid": super().bid(observation)})
            return answers[-1]["bid"]

        def act(self, observation):
            answers.append({"setpoints": super().act(observation)})
            return answers[-1]["setpoints"]

    env = make(overrides)
    results = cosim.run(env.scenario, controller=Recording, seed=4, out=tmp_path, report=False)
    env.reset(seed=4)
    steps = [env.step(env.action(**answer)) for answer in answers]
    assert [step[2] for step in steps] == [False] * (len(steps) - 1) + [True]
    assert all(step[0] in env.observation_space for step in steps)
    assert -sum(step[1] for step in steps) == pytest.approx(results.total_cost, rel=1e-9)
    assert steps[-1][4]["total_cost"] == pytest.approx(results.total_cost, rel=1e-9)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(env.action())


def test_a_reward_belongs_to_its_own_step(make):
    env = make({"days": 1}, setpoints=["a.battery"], bids=False)
    env.reset()
    rewards = [env.step(np.array([0.5 if step == 3 else 0.0]))[1] for step in range(24)]
    table = env.results.timeseries
    assert list(table["a.battery.power_kw"][2:5]) == pytest.approx([0, 50, 0])
    assert rewards == pytest.approx(list(-table.filter(like="costs.").sum(axis=1)))


def test_later_episodes_draw_new_seeds_and_a_nan_ends_one(make):
    env = make(setpoints=["a.battery"], bids=False)
    assert env.reset()[1]["seed"] == 0 != env.reset()[1]["seed"]
    with pytest.raises(cosim.RunError, match="at step 0 .*NaN for 'a.battery'"):
        env.step(np.array([np.nan]))
