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


def episode_cost(env, **arguments):
    env.reset(**arguments)
    done = False
    while not done:
        *_, done, _, info = env.step(env.action(setpoints={"a.stack": 100.0}))
    return info["total_cost"]


def test_reset_options_change_one_episode(make):
    changes = {"days": 1, "market.price_per_mwh": 300, "sites.a.devices.stack.max_kw": 150}
    env = make({"days": 1}, bids=False)
    usual = episode_cost(env, seed=1)
    changed = episode_cost(env, options=changes | {"seed": 1})
    assert changed == pytest.approx(episode_cost(make(changes, bids=False), seed=1)) and changed > usual
    assert episode_cost(env, seed=1) == usual


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sites.a.devices.battery": None}, "setpoints and state"),
        ({"step": "15min"}, "step"),
        ({"start": "2024-10-27", "timezone": "Europe/Berlin"}, "longest day"),
        ({"events": [{"type": "grid_outage", "start": "2024-06-03 10:00"}]}, "events"),
        ({"market.conection_kw": 1}, "did you mean 'connection_kw'"),
    ],
)
def test_reset_options_must_fit_the_spaces(make, options, words):
    with pytest.raises(cosim.InputError, match=words):
        make().reset(options=options)


def test_notices_and_foreign_options_are_warnings(make):
    with pytest.warns(UserWarning, match="sites.a.bus: no effect"):
        env = make({"sites.a.bus": 3})
    assert len(env.notices) == 1
    with pytest.warns(UserWarning, match="reset option strat: no effect.*did you mean 'start'"):
        env.reset(options={"strat": "2024-07-01"})
