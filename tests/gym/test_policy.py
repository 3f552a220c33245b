"""A policy as a controller."""

import numpy as np
import pytest

import cosim
from cosim.testing import check_controller

gym = pytest.importorskip("cosim.gym", exc_type=ImportError)
pytestmark = pytest.mark.filterwarnings("ignore:dates")


def network(env):
    """A policy in which every place of the observation bears on every place of the action."""
    weights = np.random.default_rng(0).normal(0, 0.2, (len(env.action_names), len(env.observation_names)))

    def policy(seen):
        vector = np.concatenate(list(seen.values())) if isinstance(seen, dict) else seen
        return np.tanh(weights @ vector).astype(np.float32)

    return policy


def episode_cost(env, policy, **arguments):
    seen, _ = env.reset(**arguments)
    done = False
    while not done:
        seen, _, done, _, info = env.step(policy(seen))
    return info["total_cost"]


@pytest.mark.parametrize(
    ("overrides", "days", "options"),
    [
        ({"timezone": "Europe/Berlin", "market.gate_closure": "12:00"}, 2, {"form": "flat"}),
        ({}, 1, {"form": "dict", "setpoints": ["a.stack", "a.battery"], "bids": False, "lookahead_hours": 5}),
    ],
)
def test_a_run_costs_what_the_episode_does(make, simulate, overrides, days, options):
    """The encoding comes from June, and is used in October, on the day that the clocks go back."""
    trained_in = make(overrides, **options)
    policy = network(trained_in)
    controller = gym.PolicyController(policy, gym.Encoding.from_json(trained_in.encoding.to_json()))
    env = make(overrides | {"days": days}, dates=f"2024-10-{28 - days}..2024-10-27", **options)
    cost = episode_cost(env, policy, seed=3)
    assert simulate(env.episode, controller=controller).total_cost == cost


def test_on_a_worker_too(make, tmp_path):
    env = make({"days": 1}, name="ScaledPlant")
    policy = network(env)
    controllers = {"agent": gym.PolicyController(policy, env.encoding)}
    compared = cosim.compare(env.scenario, controllers, seed=2, workers=1, out=tmp_path)
    assert compared.runs["total_cost"].tolist() == [episode_cost(env, policy, seed=2)]


def test_it_repeats_and_resumes(make):
    env = make(name="ScaledPlant", lookahead_hours=2)
    policy = network(env)

    class Trained(gym.PolicyController):
        def __init__(self):
            super().__init__(policy, env.encoding)

    check_controller(Trained, env.scenario)


def test_scales_are_the_policys_own_and_what_it_misses_is_told(make, simulate):
    env = make({"days": 1}, name="ScaledPlant", setpoints=["a.battery"], bids=False)
    controller = gym.PolicyController(lambda seen: [0.5], env.encoding)
    larger = {
        "sites.a.devices.battery.charge_kw": 400,
        "sites.a.devices.tank.max_kg": 500,
        "sites.a.devices.tank.initial_kg": 400,
        "events": [
            {"type": "outage", "device": "a.stack", "start": "2024-06-03 05:00", "duration": "2h", "announced": True}
        ],
    }
    with pytest.warns(UserWarning) as warned:
        results = simulate(env.scenario, larger, controller=controller)
    assert results.timeseries["a.battery.power_kw"].iloc[0] == 50
    assert (results.summary["observations_clipped"], results.summary["steps_with_unseen_limits"]) == (24, 2)
    assert [str(each.message).partition(":")[0] for each in warned] == ["state.a.tank", "a.stack.available"]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [({"sites.a.devices.shop": None}, "without a.shop"), ({"step": "30min"}, "0.5 in place of 1")],
)
def test_another_plant_is_refused(make, simulate, overrides, words):
    env = make(name="ScaledPlant")
    with pytest.raises(cosim.RunError, match=words):
        simulate(env.scenario, overrides, controller=gym.PolicyController(network(env), env.encoding))


def test_an_encoding_is_needed(make):
    with pytest.raises(cosim.InputError, match="must have the form"):
        gym.PolicyController(np.tanh, make().encoding)
    later = make(name="ScaledPlant").encoding.to_json().replace('"format":1', '"format":2')
    with pytest.raises(cosim.InputError, match="encoding.format"):
        gym.Encoding.from_json(later)
