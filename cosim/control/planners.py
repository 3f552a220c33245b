"""The optimising controllers: one plant model with different horizons and inputs."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cosim.control.base import Controller, Observation
from cosim.control.rules import Rules
from cosim.data.base import Array, minutes
from cosim.devices.base import Store
from cosim.devices.plant import Plant
from cosim.optimise.plant import PlantModel
from cosim.optimise.window import Plan, Window
from cosim.scenario.controller import ControllerSettings


class DayAhead(Controller):
    """Plans each day on the day-ahead forecast, bids that plan and executes it uncorrected."""

    def __init__(self, settings: ControllerSettings) -> None:
        self.settings = settings
        self.plan: Plan | None = None
        self.plan_start = 0
        self.model: PlantModel | None = None

    def bid(self, observation: Observation) -> Mapping[str, Array]:
        window = self._window(observation, observation.steps_left)
        window = replace(
            window,
            limits=self.settings.limits.day_ahead.model_copy(
                update={"connection_kw": self.settings.day_ahead_connection_kw}
            ),
        )
        self._replan(observation, window)
        return self._bid_plan(observation)

    def act(self, observation: Observation) -> Mapping[str, float]:
        plan, at = self._current(observation), observation.step - self.plan_start
        if plan is None:
            self.counts["steps_on_rules"] += 1
            return Rules().act(observation)
        return {name: float(values[at]) for name, values in plan.setpoints.items() if not np.isnan(values[at])}

    def _current(self, observation: Observation) -> Plan | None:
        return self.plan if self.plan and observation.step - self.plan_start < self.plan.window.edges[-1] else None

    def _bid_plan(self, observation: Observation) -> Mapping[str, Array]:
        plan, at = self._current(observation), observation.step - self.plan_start
        if plan is None:
            return Rules().bid(observation)
        return observation.as_bid({a: kw[at : at + observation.steps_left] for a, kw in plan.positions.items()})

    def _window(self, observation: Observation, steps: int) -> Window:
        resolution = minutes(self.settings.resolution) if self.settings.resolution else 0
        slot = max(round(resolution / 60 / observation.step_hours), 1)
        return Window(
            observation.step_hours,
            [*range(0, steps, slot), steps],
            observation.forecasts,
            observation.prices,
            observation.state,
            _initial_levels(observation.plant),
            start=observation.step,
            midnights=(observation.steps_left,),
        )

    def _replan(self, observation: Observation, window: Window) -> None:
        self.model = self.model or PlantModel(observation.plant, (), self.settings)
        plan = self.model.solve(window, self._current(observation), isinstance(self, Oracle))
        self.counts["solves"] += 1
        if plan is None:
            self.counts["fallbacks"] += 1
            return
        self.counts.update(plan.counts)
        self.plan, self.plan_start = plan, observation.step


class MPC(DayAhead):
    """Bids the day-ahead plan, then re-plans every hour against the imbalance prices."""

    day_plan: Plan | None = None

    def bid(self, observation: Observation) -> Mapping[str, Array]:
        positions = super().bid(observation)
        self.day_plan = self._current(observation)
        return positions

    def act(self, observation: Observation) -> Mapping[str, float]:
        if observation.time.minute == 0 and not self._plan_holds(observation):
            self._replan(observation, self._correction(observation))
        return super().act(observation)

    def _correction(self, observation: Observation) -> Window:
        hour, left = round(1 / observation.step_hours), observation.steps_left
        steps = min(left, (self.settings.horizon_hours or left) * hour)
        window = self._window(observation, steps)
        if steps < left and self.day_plan:
            window = replace(window, targets={n: float(v[steps - left - 1]) for n, v in self.day_plan.levels.items()})
        # The hour that will be executed is planned step by step, whatever the resolution.
        edges = sorted({*window.edges, *range(min(hour, steps))})
        return replace(
            window, edges=edges, positions=observation.positions, integer_hours=self.settings.integer_hours or np.inf
        )

    def _plan_holds(self, observation: Observation) -> bool:
        """Whether the day-ahead plan is being followed, had no tighter limit, and foresaw what is now expected."""
        plan, at = self.plan, observation.step - self.plan_start
        if plan is None or plan is not self.day_plan:
            return False
        window = plan.window
        levels = {name: values[at - 1] if at else window.state[name] for name, values in plan.levels.items()}
        then, now = {**window.forecasts, **window.prices}, {**observation.forecasts, **observation.prices}
        return (
            window.limits == self.settings.limits.intraday
            and window.slots == window.edges[-1]
            and all(abs(observation.state[name] - level) < 1e-3 for name, level in levels.items())
            and all(np.array_equal(then[name][at:], series) for name, series in now.items())
        )


class Oracle(DayAhead):
    """Plans on the truth at the plant's step, over the whole run or over windows of `window_days`."""

    def __init__(
        self, settings: ControllerSettings, truth: Mapping[str, Array], prices: Mapping[str, Array], days: list[int]
    ) -> None:
        super().__init__(settings)
        self.truth, self.prices, self.day_starts = truth, prices, days

    def bid(self, observation: Observation) -> Mapping[str, Array]:
        if self._current(observation) is None:
            start = observation.step
            end = self.day_starts[self.day_starts.index(start) :][: self.settings.window_days + 1][-1]
            window = replace(
                self._window(observation, end - start),
                edges=list(range(end - start + 1)),
                midnights=tuple(day - start for day in self.day_starts if start < day <= end),
                forecasts={name: series[start:end] for name, series in self.truth.items()},
                prices={name: series[start:end] for name, series in self.prices.items()},
            )
            self._replan(observation, window)
        return self._bid_plan(observation)


def _initial_levels(plant: Plant) -> dict[str, float]:
    return {name: store.levels[1] for name, store in plant.of(Store).items()}
