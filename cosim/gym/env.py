"""The environment."""

import math
import warnings
import weakref
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, Literal

import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from cosim.control.base import Controller, Observation
from cosim.engine.checks import Checked, chosen, examine
from cosim.errors import InputError, suggest
from cosim.gym.actions import Actions, Range
from cosim.gym.dates import Dates, Written, on_date
from cosim.gym.encoding import Encoding, longest_day_steps
from cosim.gym.episode import Agent
from cosim.gym.layout import Layout
from cosim.gym.options import as_overrides
from cosim.gym.raw import RawObservations
from cosim.gym.survey import Survey, usual_limits_of
from cosim.gym.text import as_text
from cosim.output.folder import Results
from cosim.scenario import DEFAULT
from cosim.scenario.loading import load_scenario
from cosim.scenario.schema import Scenario

FORMS = ("raw", "dict", "flat")
RENDER_MODES = ("ansi", "human")
USUAL_LOOKAHEAD_HOURS = 24


class PlantEnv(gymnasium.Env[Any, NDArray[Any]]):
    """An episode is one run, and a reward is minus a step's cost.

    An action is a vector in -1 to 1, in three parts: a value for each of `setpoint_keys`, scaled to its limits;
    a switch for each, which sends it if positive; and the day's positions for each account. Bidding is a step of its
    own, in which only the positions count. `action_names` names the places.

    Args:
        scenario: A scenario, its file, or the name of a bundled one.
        setpoints: The only keys to have in the action, which then has no switches.
        bids: If false, there are no steps for bidding and no positions in the action: the forecast net demand is bid.
            By default true, unless the plant is billed by its meter.
        form: Of an observation. `flat` is one scaled float32 vector, whose places are `observation_names`. `dict` is
            the same as a vector for each part. `raw` is in the plant's own units: it has `state` in the order of
            `state_keys`, `steps_left` and `bidding`, and rows from now to midnight in `forecasts`, `prices` and
            `positions`, for each of `forecast_keys`, of buy, sell, shortfall and surplus, and of `accounts`.
        lookahead_hours: How far the series of a scaled observation run; by default 24.
        ranges: Your own lowest and highest values for a scaled form, by names such as `prices.buy`, `state.a.tank` or
            `setpoints.a.tank`.
        dates: Where episodes lie: `year`, `FIRST..LAST`, or a list of periods. By default, at the scenario's start.
        reward_scale: The factor on every reward.
        render_mode: With `ansi`, `render` returns the plant's state as text. With `human`, every step prints it.
    """

    metadata: dict[str, Any] = {"render_modes": list(RENDER_MODES), "render_fps": 4}

    observation: Observation
    """The last observation as a controller sees it. At the run's end, its measurements are those after its step."""
    bidding: bool
    """Whether the next action is taken as a bid."""
    notices: list[str]
    """What `cosim check` would say of the scenario, or of the latest episode. They also come as warnings."""
    episode: Scenario
    """The scenario of the latest episode, with its start, seed and options."""
    encoding: Encoding | None
    """What a `PolicyController` needs beside the policy. The raw form has none."""

    def __init__(
        self,
        scenario: Scenario | str | Path = DEFAULT,
        *,
        setpoints: Sequence[str] | None = None,
        bids: bool | None = None,
        form: Literal["raw", "dict", "flat"] = "raw",
        lookahead_hours: float | None = None,
        ranges: Mapping[str, Range] | None = None,
        dates: Written | None = None,
        reward_scale: float = 1.0,
        render_mode: str | None = None,
    ) -> None:
        _check_arguments(form, lookahead_hours, ranges, reward_scale, render_mode)
        self.scenario = chosen(scenario, Agent)
        self.reward_scale = float(reward_scale)
        self.render_mode = render_mode
        self.results: Results | None = None
        """Those of the episode that has just ended. Its folder lasts until the next `reset`."""
        self.clipped: Counter[str] = Counter()
        """By quantity, in how many observations of all episodes it lay outside its bounds."""
        self._agent: Agent | None = None
        self._paid = 0.0
        self._bids = self.scenario.market.bids if bids is None else bids
        self._setpoints = setpoints
        self._dates = None if dates is None else Dates.read(dates, self.scenario.start.year)

        survey = Survey.of(self.scenario, self._dates, Agent(self._bids))
        plant = survey.first.plant
        self.state_keys = list(plant.initial_state)
        self.forecast_keys = survey.series
        self.accounts = list(plant.accounts)
        self._layout = Layout.of(plant, survey.series)
        if form == "raw":
            self._show_raw(survey)
        else:
            hours = USUAL_LOOKAHEAD_HOURS if lookahead_hours is None else lookahead_hours
            encoding = Encoding.of(survey.first.inputs, survey.series, setpoints, self._bids, hours, form == "flat")
            self._show_scaled(encoding.with_ranges(ranges or {}))
        self.setpoint_keys = list(self._actions.setpoints)
        self.action_names = list(self._actions.ranges)
        self.action_space = spaces.Box(-1, 1, (len(self.action_names),), np.float64 if form == "raw" else np.float32)

        self.notices = survey.notices
        self._warned: set[str] = set()
        self._warn(self.notices)

    @property
    def observation_names(self) -> list[str]:
        """Of each place of the flat vector. The vectors of the `dict` form hold the same, part after part."""
        if self.encoding is None:
            raise AttributeError("the raw form has no `observation_names`; see `state_keys` and `forecast_keys`")
        return list(self.encoding.observations.names)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Start an episode. The info has its `seed`, and with `dates` its `start`.

        `seed` is the run's. Without one, the first episode takes the scenario's and later ones draw their own.
        `options` override keys of the scenario for this episode alone, as in `{"start": "2024-07-01"}`. They must leave
        the spaces as they are.
        """
        overrides, notices = as_overrides(options or {}, seed_given=seed is not None)
        self._warn(notices)
        scenario = load_scenario(self.scenario, overrides) if overrides else self.scenario
        if seed is None and "seed" in overrides:
            seed = scenario.seed
        if seed is None and self._np_random is None:
            seed = self.scenario.seed
        super().reset(seed=seed)
        self.close()
        seed = int(self.np_random.integers(2**31) if seed is None else seed)
        info: dict[str, Any] = {"seed": seed}
        if self._dates:
            start = scenario.start if "start" in overrides else self._dates.draw(self.np_random, scenario.days)
            scenario = on_date(start, scenario.model_copy(update={"start": self.scenario.start}))
            info["start"] = str(start)
        self._begin(scenario, seed)
        if options:
            self._warn(self.notices)
        return self._observed(info), info

    def step(self, action: NDArray[Any]) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Take an action. Returns the observation, the reward, whether the run has ended, False, and an info.

        The run's end terminates the episode and does not truncate it, since its last reward settles all that the stores
        lack. The info then has `total_cost`. In a scaled form it always has the step's `cost`, and how many quantities
        were `clipped`.
        """
        agent = self._agent
        if agent is None or self.results is not None:
            raise gymnasium.error.ResetNeeded("no episode is under way; call reset()")
        if self.bidding:
            agent.answers.put(self._actions.as_bid(action, self.observation))
        else:
            agent.answers.put(self._actions.as_setpoints(action))
        results = self._wait(agent)
        cost = agent.cost - self._paid
        self._paid = agent.cost
        info: dict[str, Any] = {"cost": cost} if self.encoding else {}
        if results:
            info["total_cost"] = results.total_cost
        return self._observed(info), 0.0 - cost * self.reward_scale, results is not None, False, info

    def action(
        self, setpoints: Mapping[str, float] | None = None, bid: Mapping[str, ArrayLike] | None = None
    ) -> NDArray[Any]:
        """The action that stands for what a controller's `act` or `bid` returned.

        Args:
            setpoints: By key, in their own units. One that is left out is not sent, or is zero without switches.
            bid: By account, the kW of each market period.
        """
        return self._actions.standing_for(setpoints or {}, bid or {}).astype(self.action_space.dtype)

    def render(self) -> Any:
        """The time, the cost so far, and each device's last flows and level: returned as text, or printed."""
        if self.render_mode is None:
            self._warn(["render: nothing is shown; make the environment with `render_mode='ansi'` or 'human'"])
            return None
        if self._agent is None:
            raise gymnasium.error.ResetNeeded("there is no episode to show; call reset()")
        text = as_text(self.observation, self.bidding, self.results is not None, self._paid, self.episode.currency)
        if self.render_mode == "ansi":
            return text
        print(text)
        return None

    def close(self) -> None:
        """End the episode, and delete its folder. `reset` starts another."""
        if self._agent is not None:
            self._agent = None
            self._stop()

    def _show_raw(self, survey: Survey) -> None:
        self.encoding = None
        keys = self.state_keys, self.forecast_keys, self.accounts
        self._raw = RawObservations(*keys, survey.day_steps, survey.usual_limits)
        self._usual_limits = survey.usual_limits
        self._actions = Actions.of(survey.first.plant, self._setpoints, self._bids, survey.day_steps)
        self._lookahead_days = Controller.lookahead_days
        self.observation_space = self._raw.space()

    def _show_scaled(self, encoding: Encoding) -> None:
        self.encoding = encoding
        self._actions = encoding.actions
        self._lookahead_days = encoding.observations.lookahead_days(encoding.layout.step)
        self.observation_space = encoding.observations.space()

    def _begin(self, scenario: Scenario, seed: int) -> None:
        """Check an episode, and run it up to its first question."""
        agent = Agent(self._bids, self._lookahead_days)
        checked = examine(chosen(scenario, agent, seed=seed), agent)
        self._check_spaces(checked)
        if self.encoding is None:
            self._follow_ratings(checked)
        self.episode = checked.inputs.scenario
        self.notices = checked.notices
        agent.begin(checked)
        self._agent = agent
        self._stop = weakref.finalize(self, agent.stop)
        self._paid = 0.0
        self.results = None
        self._wait(agent)

    def _check_spaces(self, checked: Checked) -> None:
        """Refuse an episode whose observations or actions would mean something else than the environment's."""
        sources = checked.inputs.sources
        changed = list(self._layout.differences(Layout.of(checked.plant, sources)))
        spaces_hold_a_day = self.encoding is None or self._bids
        day_steps = self._actions.periods * self._layout.market_period
        if spaces_hold_a_day and longest_day_steps(checked.inputs.clock) > day_steps:
            changed.append("longest day")
        if "forecasts" not in changed and sources.keys() - self.forecast_keys:
            changed.append("limits that events lower")
        if changed:
            raise InputError(
                f"reset options: they change the environment's {' and '.join(changed)}, and so its spaces; "
                "make an environment from a scenario that has these changes"
            )

    def _follow_ratings(self, checked: Checked) -> None:
        """In the raw form, -1 and 1 stand for the limits of each episode's own plant."""
        self._actions = Actions.of(checked.plant, self._setpoints, self._bids, self._raw.day_steps)
        # A limit whose event lies outside this episode keeps its usual value.
        self._raw = replace(self._raw, usual_limits=self._usual_limits | usual_limits_of(checked))

    def _wait(self, agent: Agent) -> Results | None:
        question = agent.questions.get()
        if isinstance(question, BaseException):
            self.close()
            raise question
        if isinstance(question, Results):
            self.results = question
            self.observation = agent.after_the_run(self.observation)
        else:
            self.observation, self.bidding = question
        return self.results

    def _observed(self, info: dict[str, Any]) -> Any:
        """The last observation in the form of `observation_space`. What had to be clipped is entered in the `info`."""
        if self.render_mode == "human":
            self.render()
        has_ended = self.results is not None
        if self.encoding is None:
            return self._raw.encode(self.observation, self.bidding, has_ended)
        observations = self.encoding.observations
        encoded, clipped = observations.encode(self.observation, self.bidding, has_ended)
        self._warn([observations.clipping_notice(*each) for each in clipped.items() if each[0] not in self.clipped])
        self.clipped.update(clipped.keys())
        info["clipped"] = len(clipped)
        return encoded

    def _warn(self, notices: Sequence[str]) -> None:
        """Each only once, however many episodes there are."""
        for notice in notices:
            if notice not in self._warned:
                self._warned.add(notice)
                warnings.warn(notice, stacklevel=3)


def _check_arguments(
    form: str, lookahead_hours: float | None, ranges: object, reward_scale: float, render_mode: str | None
) -> None:
    if form not in FORMS:
        raise InputError(f"form: {form!r} is unknown; {suggest(str(form), FORMS)}")
    for name, value in {"lookahead_hours": lookahead_hours, "ranges": ranges}.items():
        if form == "raw" and value is not None:
            raise InputError(f"{name}: the raw form has no use for it; add `form='flat'`, or leave it out")
    if not (isinstance(reward_scale, Real) and 0 < float(reward_scale) < math.inf):
        raise InputError(f"reward_scale: {reward_scale!r} is not a positive number; give one such as 0.01")
    if render_mode is not None and render_mode not in RENDER_MODES:
        raise InputError(f"render_mode: {render_mode!r} is unknown; {suggest(str(render_mode), RENDER_MODES)}")
