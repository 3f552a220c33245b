"""A Gymnasium environment over the same mosaik world as `cosim.run`. It needs the `gym` extra."""

import tempfile
import warnings
import weakref
from collections.abc import Mapping, Sequence
from pathlib import Path
from queue import SimpleQueue
from threading import Thread
from typing import Any, cast

import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from cosim.control.base import Controller, Observation
from cosim.core.keys import site_of
from cosim.data.base import Array
from cosim.data.idle import Idle
from cosim.engine.checks import Checked, check, chosen, examine
from cosim.engine.job import Job
from cosim.engine.timings import Timings
from cosim.errors import InputError, Stopped, suggest
from cosim.output.folder import Results
from cosim.scenario import DEFAULT
from cosim.scenario.loading import load_scenario
from cosim.scenario.schema import Scenario

_PRICES = ("buy", "sell", "shortfall", "surplus")
_HUGE = 1e12
_BILL = "costs"
"""What stands in the place of a site in the keys of the bill's items."""


class Agent(Controller):
    """Runs an episode in a thread, where each question to the controller waits for the environment's answer.

    Args:
        bids: Whether the environment is asked for bids too. Otherwise the forecast net demand is bid.
    """

    def __init__(self, bids: bool) -> None:
        self.bids = bids
        self.cost = 0.0
        """The episode's bill so far."""
        self.questions: SimpleQueue[Any] = SimpleQueue()
        self.answers: SimpleQueue[Any] = SimpleQueue()

    def bid(self, observation: Observation) -> Any:
        if self.bids:
            return self._ask(observation, bidding=True)
        return super().bid(observation)

    def act(self, observation: Observation) -> Any:
        return self._ask(observation, bidding=False)

    def save(self) -> None:
        """An episode is never resumed."""

    def start(self, scenario: Scenario, seed: int) -> None:
        """Check a scenario, and `begin` an episode of it with this seed."""
        self.begin(examine(chosen(scenario, self, seed=seed), self))

    def begin(self, checked: Checked) -> None:
        """Start the thread. `questions` then gives each `(observation, bidding)`, and the results or an error."""
        job = Job(checked, Timings(), self._bill)
        self._folder = tempfile.TemporaryDirectory(prefix="cosim-")
        self._thread = Thread(target=self._run, args=[job], name="cosim episode", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """End the episode if it is still under way, and delete its folder."""
        self.answers.put(None)
        self._thread.join()
        self._folder.cleanup()

    def _run(self, job: Job) -> None:
        try:
            self.questions.put(job.run(self._folder.name, report=False))
        except BaseException as error:
            self.questions.put(error)

    def _ask(self, observation: Observation, bidding: bool) -> Any:
        self.questions.put((observation, bidding))
        answer = self.answers.get()
        if answer is None:
            raise Stopped
        return answer

    def _bill(self, step: int, row: Mapping[str, float]) -> None:
        self.cost += sum(value for column, value in row.items() if site_of(column) == _BILL)


def _layout(checked: Checked) -> dict[str, object]:
    """What gives the places in an observation and an action their meaning."""
    plant, sources = checked.plant, checked.inputs.sources
    return {
        "setpoints": set(plant.setpoints),
        "state": set(plant.initial_state),
        "forecasts": {key for key, source in sources.items() if source.usual is None},
        "accounts": set(plant.accounts),
        "step": plant.step_hours,
        "market period": plant.period_steps,
    }


class PlantEnv(gymnasium.Env[dict[str, Array], Array]):
    """An episode is one run, and a reward is minus a step's cost.

    An action is a vector in -1 to 1, in three parts: a value for each of `setpoint_keys`, scaled to its limits;
    a switch for each, which sends it if positive; and the day's positions for each account. Bidding is a step of its
    own, in which only the positions count.

    An observation has `state` in the order of `state_keys`, and `steps_left` and `bidding`. Its `forecasts`, `prices`
    and `positions` have a row for each of `forecast_keys`, of buy, sell, shortfall and surplus, and of `accounts`.
    Rows run from now to midnight, and are padded with zeros.

    Args:
        scenario: A scenario, its file, or the name of a bundled one.
        setpoints: The only keys to have in the action, which then has no switches.
        bids: If false, there are no steps for bidding and no positions in the action: the forecast net demand is bid.
            By default true, unless the plant is billed by its meter.
    """

    observation: Observation
    """The last observation as a controller sees it."""
    bidding: bool
    """Whether the next action is taken as a bid."""
    notices: list[str]
    """What `cosim check` would say of the scenario, or of the latest episode. They also come as warnings."""

    def __init__(
        self,
        scenario: Scenario | str | Path = DEFAULT,
        *,
        setpoints: Sequence[str] | None = None,
        bids: bool | None = None,
    ) -> None:
        self.scenario = chosen(scenario, Agent)
        if bids is None:
            bids = self.scenario.market.bids
        checked = check(self.scenario, controller=Agent(bids))
        plant, sources = checked.plant, checked.inputs.sources
        for key in sorted(set(setpoints or ()) - plant.setpoints.keys()):
            raise InputError(f"setpoints: '{key}' is not a setpoint of this plant; {suggest(key, plant.setpoints)}")
        self.setpoint_keys = list(plant.setpoints if setpoints is None else setpoints)
        self.state_keys = list(plant.initial_state)
        self.forecast_keys = list(sources)
        self.accounts = list(plant.accounts)
        self.results: Results | None = None
        """Those of the episode that has just ended. Its folder lasts until the next `reset`."""
        self._agent: Agent | None = None
        self._bids, self._period_steps = bids, plant.period_steps
        self._horizon = int(np.diff(checked.inputs.clock.day_starts).max())
        self._periods = self._horizon // plant.period_steps
        self._switched, self._layout = setpoints is None, _layout(checked)
        self._usual_limits: dict[str, float] = {}
        self._scale_to(checked)
        self._usual_limits = self._unlimited
        self.action_space = spaces.Box(-1, 1, self._middle.shape, np.float64)

        rows = {"forecasts": len(sources), "prices": len(_PRICES), "positions": len(self.accounts)}
        shapes = {"state": (len(self.state_keys),), **{key: (count, self._horizon) for key, count in rows.items()}}
        boxes: dict[str, Any] = {key: spaces.Box(-_HUGE, _HUGE, s, np.float64) for key, s in shapes.items() if s[0]}
        boxes["steps_left"] = spaces.Box(0, self._horizon, (1,), np.float64)
        boxes["bidding"] = spaces.Box(0, 1, (1,), np.float64)
        self.observation_space = cast(Any, spaces.Dict(boxes))

        self.notices = checked.notices
        self._warned: set[str] = set()
        self._warn(self.notices)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Array], dict[str, Any]]:
        """Start an episode.

        `seed` is the run's. Without one, the first episode takes the scenario's and later ones draw their own.
        `options` override keys of the scenario for this episode alone, as in `{"start": "2024-07-01"}`. They must leave
        the spaces as they are.
        """
        scenario = self._with_options(options or {}, seed_given=seed is not None)
        if seed is None and "seed" in (options or {}):
            seed = scenario.seed
        if seed is None and self._np_random is None:
            seed = self.scenario.seed
        super().reset(seed=seed)
        self.close()
        seed = int(self.np_random.integers(2**31) if seed is None else seed)
        agent = Agent(self._bids)
        checked = examine(chosen(scenario, agent, seed=seed), agent)
        self._check_spaces(checked)
        self._scale_to(checked)
        self.notices = checked.notices
        if options:
            self._warn(self.notices)
        agent.begin(checked)
        self._agent = agent
        self._stop = weakref.finalize(self, agent.stop)
        self._paid = 0.0
        self.results = None
        self._wait(agent)
        return self._arrays(), {"seed": seed}

    def step(self, action: Array) -> tuple[dict[str, Array], float, bool, bool, dict[str, Any]]:
        """Take an action. Returns the observation, the reward, whether the run has ended, False, and an info.

        At the run's end the info has `total_cost`.
        """
        agent = self._agent
        if agent is None or self.results is not None:
            raise gymnasium.error.ResetNeeded("no episode is under way; call reset()")
        if np.shape(action) != self._middle.shape:
            raise InputError(f"the action has shape {np.shape(action)}; give one of shape {self._middle.shape}")
        values, switches, positions = np.split(self._middle + self._reach * action, self._cuts)
        if self.bidding:
            periods = self.observation.steps_left // self._period_steps
            answer = dict(zip(self.accounts, positions.reshape(-1, self._periods)[:, :periods], strict=True))
        else:
            sent = switches > 0 if len(switches) else np.ones(len(values), bool)
            answer = {key: value for key, value, on in zip(self.setpoint_keys, values, sent, strict=True) if on}
        agent.answers.put(answer)
        results = self._wait(agent)
        reward = self._paid - agent.cost
        self._paid = agent.cost
        info = {"total_cost": results.total_cost} if results else {}
        return self._arrays(), reward, results is not None, False, info

    def action(self, setpoints: Mapping[str, float] | None = None, bid: Mapping[str, ArrayLike] | None = None) -> Array:
        """The action that stands for what a controller's `act` or `bid` returned.

        Args:
            setpoints: By key, in their own units. One that is left out is not sent, or is zero without switches.
            bid: By account, the kW of each market period.
        """
        real = self._middle.copy()
        values, switches, positions = np.split(real, self._cuts)
        if not len(switches):
            values[:] = 0
        for key, value in (setpoints or {}).items():
            if key not in self.setpoint_keys:
                raise InputError(f"'{key}' is not in the action; {suggest(key, self.setpoint_keys)}")
            values[self.setpoint_keys.index(key)] = value
        switches[:] = [1 if key in (setpoints or {}) else -1 for key in self.setpoint_keys[: len(switches)]]
        if bid and not self._bids:
            raise InputError("bid: with `bids=False` an action holds no positions; make the environment with bids")
        for account, kw in (bid or {}).items():
            positions.reshape(-1, self._periods)[self.accounts.index(account), : np.size(kw)] = kw
        return np.asarray((real - self._middle) / self._reach)

    def close(self) -> None:
        """End the episode, and delete its folder. `reset` starts another."""
        if self._agent is not None:
            self._agent = None
            self._stop()

    def _with_options(self, options: Mapping[str, Any], seed_given: bool) -> Scenario:
        """An episode's scenario. Wrappers may pass options of their own, so foreign ones get only a warning."""
        overrides = {}
        for key, value in options.items():
            section = str(key).partition(".")[0]
            if section == "controller":
                idle = Idle([f"reset option {key}"], "the agent is the controller")
            elif section not in Scenario.model_fields:
                remedy = suggest(section, Scenario.model_fields)
                idle = Idle([f"reset option {key}"], "it is no key of a scenario", f"correct it ({remedy})")
            elif key == "seed" and seed_given:
                idle = Idle(["reset option seed"], "the argument `seed` takes its place")
            else:
                overrides[key] = value
                continue
            self._warn([idle.notice])
        if not overrides:
            return self.scenario
        return load_scenario(self.scenario, overrides)

    def _check_spaces(self, checked: Checked) -> None:
        """Refuse an episode whose observations or actions would mean something else than the environment's."""
        changed = [what for what, keys in _layout(checked).items() if keys != self._layout[what]]
        if np.diff(checked.inputs.clock.day_starts).max() > self._horizon:
            changed.append("longest day")
        if "forecasts" not in changed and checked.inputs.sources.keys() - self.forecast_keys:
            changed.append("limits that events lower")
        if changed:
            raise InputError(
                f"reset options: they change the environment's {' and '.join(changed)}, and so its spaces; "
                "make an environment from a scenario that has these changes"
            )

    def _scale_to(self, checked: Checked) -> None:
        """Take the limits that -1 and 1 stand for from an episode's plant."""
        plant, sources = checked.plant, checked.inputs.sources
        # A limit whose event lies outside this episode keeps its usual value.
        usual = {key: min(s.usual, plant.connection_kw) for key, s in sources.items() if s.usual is not None}
        self._unlimited = self._usual_limits | usual
        limits = np.array([plant.setpoints[key] for key in self.setpoint_keys], dtype=float).reshape(-1, 2)
        limits = np.nan_to_num(limits, posinf=plant.connection_kw, neginf=-plant.connection_kw)
        switches = [(-1, 1)] * len(limits) if self._switched else []
        positions = [plant.position_range(a) for a in self.accounts for _ in range(self._periods)] if self._bids else []
        low, high = np.array([*limits, *switches, *positions], dtype=float).reshape(-1, 2).T
        self._middle, self._reach = (low + high) / 2, np.where(high > low, (high - low) / 2, 1)
        self._cuts = [len(limits), len(limits) + len(switches)]

    def _warn(self, notices: Sequence[str]) -> None:
        """Each only once, however many episodes there are."""
        for notice in notices:
            if notice not in self._warned:
                self._warned.add(notice)
                warnings.warn(notice, stacklevel=3)

    def _wait(self, agent: Agent) -> Results | None:
        question = agent.questions.get()
        if isinstance(question, BaseException):
            self.close()
            raise question
        if isinstance(question, Results):
            self.results = question
        else:
            self.observation, self.bidding = question
        return self.results

    def _arrays(self) -> dict[str, Array]:
        """The last observation in the form of `observation_space`."""
        seen = self.observation
        steps_left = 0 if self.results else seen.steps_left

        def padded(series: Mapping[str, Any], keys: Sequence[str]) -> Array:
            block = np.zeros((len(keys), self._horizon))
            if steps_left:
                for row, key in zip(block, keys, strict=True):
                    row[:steps_left] = series.get(key, 0)
            return block

        arrays = {
            "state": np.array([seen.state[key] for key in self.state_keys], dtype=float),
            "forecasts": padded({**self._unlimited, **seen.forecasts}, self.forecast_keys),
            "prices": padded(seen.prices, _PRICES),
            "positions": padded(seen.positions, self.accounts),
            "steps_left": np.array([float(steps_left)]),
            "bidding": np.array([float(self.bidding)]),
        }
        return {key: np.clip(array, -_HUGE, _HUGE) for key, array in arrays.items() if len(array)}


gymnasium.register("cosim/Plant-v0", entry_point="cosim.gym:PlantEnv")
