"""The Gymnasium environment's steps, rewards and options."""

import numpy as np
import pytest

import cosim
from cosim.control.rules import Rules

gymnasium = pytest.importorskip("gymnasium")


@pytest.mark.filterwarnings("error:.*WARN")
@pytest.mark.parametrize(
    "options",
    [{}, {"name": "ScaledPlant", "form": "dict", "setpoints": ["a.battery"], "bids": False}],
)
def test_check_env(make, options):
    from gymnasium.utils.env_checker import check_env

    check_env(make({"days": 1}, **options), skip_render_check="name" not in options)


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


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", ["flat", "dict"])
def test_stable_baselines_has_no_warning(make, form):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    checker.check_env(make({"days": 1}, form=form, render_mode="ansi"), skip_render_check=False)


@pytest.mark.parametrize("form", ["raw", "flat"])
def test_the_final_observation_is_that_after_the_last_step(make, form):
    env = make({"days": 1}, form=form, setpoints=["a.battery"], bids=False)
    env.reset()
    for _ in range(23):
        env.step(env.action({"a.battery": 0}))
    before_kwh = env.observation.state["a.battery"]
    final, _, terminated, truncated, _ = env.step(env.action({"a.battery": 50}))

    level_kwh = env.results.timeseries["a.battery.level_kwh"].iloc[-1]
    assert terminated and not truncated and level_kwh > before_kwh + 40
    assert env.observation.measured["a.battery"]["power_kw"] == 50
    if form == "raw":
        state = dict(zip(env.state_keys, final["state"], strict=True))
        assert (state["a.battery"], state["a.battery.direction"]) == (level_kwh, 1)
    else:
        seen = dict(zip(env.observation_names, final, strict=True))
        assert seen["state.a.battery"] * env.observation.plant.devices["a.battery"].levels[2] == pytest.approx(
            level_kwh
        )
        assert seen["measured.a.battery.power_kw"] == 0.5
        assert (seen["time.day_cos"], seen["time.hours_left"], seen["prices.buy[0]"]) == (1, 0, 0)


def test_lost_measurements_stay_lost_at_the_end(make):
    event = {"type": "lost_measurements", "devices": ["a.battery"], "start": "2024-06-03 20:00", "duration": "4h"}
    env = make({"days": 1, "events": [event]}, setpoints=["a.battery"], bids=False)
    env.reset()
    for step in range(24):
        env.step(env.action({"a.battery": 10 * (step > 20)}))
    table = env.results.timeseries
    assert (
        env.observation.state["a.battery"] == table["a.battery.level_kwh"].iloc[0] < table["a.battery.level_kwh"].max()
    )
    assert env.observation.state["a.tank"] == table["a.tank.level_kg"].iloc[-1]


def test_rewards_are_scaled_and_the_info_is_not(make):
    steps = {}
    for scale in (1, 0.01):
        env = make({"days": 1}, name="ScaledPlant", setpoints=["a.stack"], bids=False, reward_scale=scale)
        env.reset()
        steps[scale] = env.step(np.ones(1, np.float32))
    assert steps[0.01][1] == pytest.approx(steps[1][1] / 100) and steps[1][1] < 0
    assert steps[0.01][4]["cost"] == -steps[1][1]


@pytest.mark.parametrize("mode", ["ansi", "human"])
def test_rendering(make, capsys, mode):
    env = make({"days": 1}, setpoints=["a.battery"], bids=False, render_mode=mode)
    env.reset()
    env.step(env.action({"a.battery": 25}))
    printed = capsys.readouterr().out
    assert bool(printed) == (mode == "human")
    text = printed or env.render()
    assert "2024-06-03 01:00 UTC, price 40.00" in text
    assert f"25.0 kW holds {env.observation.state['a.battery']:.1f} kWh" in " ".join(text.split())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"form": "flta"}, "did you mean 'flat'"),
        ({"lookahead_hours": 6}, "add `form='flat'`"),
        ({"form": "flat", "lookahead_hours": 1.5}, "whole steps of 60 minutes"),
        ({"form": "flat", "lookahead_hours": 0}, "whole steps"),
        ({"form": "flat", "ranges": {"prices.by": (0, 1)}}, "did you mean 'prices.buy'"),
        ({"form": "flat", "ranges": {"prices.buy": (5, 1)}}, "the lower first"),
        ({"form": "flat", "ranges": {"prices.buy": (1, 5)}}, "include 0"),
        ({"reward_scale": -1}, "reward_scale"),
        ({"setpoints": "a.stack"}, "give a list"),
        ({"setpoints": ["a.stack", "a.stack"]}, "twice"),
        ({"dates": "spring"}, "is no period"),
        ({"dates": "2024-05-01..2024-05-01"}, "does not hold an episode of 2 days"),
        ({"dates": ["2024-05-01..2024-05-09", "2024-05-09..2024-05-20"]}, "two periods hold 2024-05-09"),
    ],
)
def test_bad_arguments(make, arguments, words):
    with pytest.raises(cosim.InputError, match=words):
        make(**arguments)
