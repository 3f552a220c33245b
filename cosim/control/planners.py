"""The optimising controllers: one plant model with different horizons and inputs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cosim.control.base import Controller, Observation
from cosim.control.doubts import LARGEST_GAP
from cosim.control.overnight import (
    cautious_night,
    executed_forecasts,
    is_limit,
    night_steps,
    past_midnight,
    split_at_stays,
)
from cosim.control.rules import Rules
from cosim.control.worth import leftover_worth
from cosim.data.base import Array, minutes
from cosim.devices.base import Store
from cosim.devices.battery import Battery
from cosim.devices.plant import Plant
from cosim.devices.step import Now
from cosim.devices.switched import Switched
from cosim.optimise.frame import Frame, Part
from cosim.optimise.grid import grid_parts
from cosim.optimise.plant import PlantModel
from cosim.optimise.window import Plan, Window
from cosim.scenario.controller import ControllerSettings


class _Extension(Part):
    def __init__(self, controller: "DayAhead") -> None:
        self.controller = controller

    def build(self, block: Any, frame: Frame) -> None:
        self.controller.extend(block, frame)


def event_limits(forecasts: Mapping[str, Array], observation: Observation) -> set[str]:
    """The keys of the limits that events lower. They have no error model, and are there only while one is known."""
    return {key for key in forecasts.keys() - observation.errors.keys() if is_limit(key)}


def _events_changed(planned: Window, observation: Observation) -> bool:
    now, at = observation.forecasts, observation.step - planned.start
    return executed_forecasts(planned).keys() != now.keys() or not all(
        np.array_equal(planned.forecasts[key][at : at + observation.steps_left], now[key])
        for key in event_limits(now, observation)
    )


class DayAhead(Controller):
    """Plans each day on the day-ahead forecast, bids that plan and executes it uncorrected."""

    resolution: str | None = None
    """The default of the setting."""

    def __init__(self, settings: ControllerSettings | None = None) -> None:
        self.settings = settings or ControllerSettings()
        self.plan: Plan | None = None
        """The latest plan."""
        self._bids: list[Plan] = []
        self._models: dict[str, PlantModel] = {}
        self._needed: dict[str, set[str]] = {}

    def extend(self, block: Any, frame: Frame) -> None:
        """Override this to add constraints and costs of your own to every plan."""

    def bid(self, observation: Observation) -> Mapping[str, Array]:
        if observation.lead_steps:
            observation = replace(observation, state=self._expected_state(observation))
        if self._day_plan(observation.step) is None:
            plan = self._plan_day(observation)
            self._bids += [plan] if plan else []
        plan = self._day_plan(observation.step)
        if plan is None:
            return Rules().bid(observation)
        at = observation.step - plan.window.start
        return observation.as_bid({a: kw[at : at + observation.steps_left] for a, kw in plan.positions.items()})

    def act(self, observation: Observation) -> Mapping[str, float]:
        plan = self._current(observation.step)
        if plan is None:
            self.counts["steps_on_rules"] += 1
            return Rules().act(observation)
        return plan.setpoints_at(observation.step)

    def planned_levels(self, observation: Observation) -> Mapping[str, float]:
        plan = self._day_plan(observation.step)
        state = plan.state_before(observation.step + 1) if plan else {}
        return {name: state[name] for name in observation.plant.of(Store) if name in state}

    def save(self) -> Any:
        """Only plans that were bid outlast midnight. A subclass's own attributes are saved as they are."""
        self.plan = None
        for model in self._models.values():
            for part in model.parts:
                part.forget()
        own = {key: value for key, value in super().save().items() if key not in ("settings", "_models")}
        return own | {"_bids": [plan.as_data() for plan in self._bids]}

    def restore(self, saved: Any) -> None:
        super().restore(saved | {"_bids": [Plan.from_data(data) for data in saved["_bids"]]})

    def _day_plan(self, step: int) -> Plan | None:
        return next((plan for plan in self._bids if plan.covers(step)), None)

    def _current(self, step: int) -> Plan | None:
        self._bids = [plan for plan in self._bids if plan.window.end > step]
        return self._latest(step)

    def _latest(self, step: int) -> Plan | None:
        return self.plan if self.plan and self.plan.covers(step) else self._day_plan(step)

    def _expected_state(self, observation: Observation) -> dict[str, float]:
        """At a gate closure, the state in which today's plans leave the plant at midnight."""
        plant, midnight, state = observation.plant, observation.step, dict(observation.state)
        plan = self._latest(midnight - 1)
        if plan is None:
            return state
        # A plan holds levels, but not what is on, at what power and since when.
        for step in range(midnight - observation.lead_steps, midnight):
            setpoints, now = plan.setpoints_at(step), Now(observation.step_hours, {}, dict(state), {})
            for name, device in (*plant.of(Switched).items(), *plant.of(Battery).items()):
                kw = round(setpoints[name], 4)
                state |= device.advance(name, {"on": float(kw != 0), "power_kw": kw}, now)
        return state | plan.state_before(midnight)

    def _plan_day(self, observation: Observation) -> Plan | None:
        return self._solve(observation, self._day_window(observation))

    def _day_window(self, observation: Observation) -> Window:
        limits = self.settings.limits.day_ahead
        if (kw := self.settings.day_ahead_connection_kw) is not None:
            limits = limits.model_copy(update={"connection_kw": min(kw, limits.most_kw)})
        window = replace(self._window(observation, observation.steps_left), positions=None, limits=limits)
        return self._with_outlook(window, observation)

    def _with_outlook(self, window: Window, observation: Observation) -> Window:
        """Add what follows a window: the rest of an overnight stay, and the worth of what is left in stores."""
        if observation.days_left and window.edges[-1] == observation.steps_left:
            window = replace(window, targets=dict(observation.plant.initial_state))
            window = self._past_midnight(window, observation)
        if observation.days_left:
            window = replace(window, worth=leftover_worth(observation.plant, window))
        return split_at_stays(replace(window, on_forecasts=True), observation.plant)

    def _past_midnight(self, window: Window, observation: Observation) -> Window:
        """A window that ends at midnight, carried on until the vehicles that stay overnight have left."""
        tomorrow = observation.tomorrow
        if tomorrow is None:
            return window
        steps = night_steps(observation.plant, tomorrow.forecasts)
        night, day = cautious_night(observation), len(tomorrow.prices["buy"])
        return past_midnight(window, night, tomorrow.prices, self._slot_steps(observation), steps, day)

    def _slot_steps(self, observation: Observation) -> int:
        resolution = self.settings.resolution or self.resolution
        if not resolution:
            return 1
        return max(round(minutes(resolution) / 60 / observation.step_hours), 1)

    def _window(self, observation: Observation, steps: int) -> Window:
        """The next steps, aiming at the day plan's state if that plan sees further, and else at the initial state."""
        slot = self._slot_steps(observation)
        targets, plan = dict(observation.plant.initial_state), self._day_plan(observation.step)
        if plan and (steps < observation.steps_left or plan.window.executed):
            targets = targets | plan.state_before(observation.step + steps)
        return Window(
            observation.step_hours,
            [*range(0, steps, slot), steps],
            observation.forecasts,
            observation.prices,
            observation.state,
            targets,
            observation.positions,
            start=observation.step,
            midnights=(observation.steps_left,),
            final=steps == observation.steps_left and not observation.days_left,
        )

    def _parts(self, observation: Observation, stage: str) -> list[Part]:
        return [*grid_parts(observation.plant), _Extension(self)]

    def _model(self, observation: Observation, stage: str) -> PlantModel:
        if stage not in self._models:
            self._models[stage] = model = PlantModel(observation.plant, self._parts(observation, stage), self.settings)
            model.needed = self._needed.setdefault(stage, set())
        return self._models[stage]

    def _solve(
        self,
        observation: Observation,
        window: Window,
        earlier: Plan | None = None,
        stage: str = "",
        prove: bool = False,
    ) -> Plan | None:
        plan = self._model(observation, stage).solve(window, earlier, prove)
        self.counts["solves"] += 1
        if plan is None:
            self.counts["fallbacks"] += 1
            return None
        self.counts.update(plan.counts)
        self.counts[LARGEST_GAP] = max(self.counts[LARGEST_GAP], plan.gap_share)  # type: ignore[assignment]
        return plan


class MPC(DayAhead):
    """Bids the day-ahead plan, then re-plans every hour against the imbalance prices."""

    horizon_hours: int | None = None
    """The default of the setting."""

    def act(self, observation: Observation) -> Mapping[str, float]:
        earlier = self._current(observation.step)
        news = earlier is not None and _events_changed(earlier.window, observation)
        if (observation.time.minute == 0 or news) and not (earlier and self._holds(earlier, observation)):
            self.plan = self._solve(observation, self._correction(observation), earlier) or self.plan
        return super().act(observation)

    def _correction(self, observation: Observation) -> Window:
        hour, left = round(1 / observation.step_hours), observation.steps_left
        first = left % hour or hour
        steps = min(left, first + ((self.settings.horizon_hours or self.horizon_hours or left) - 1) * hour)
        window = self._window(observation, steps)
        window = replace(
            window,
            # The hour that will be executed is planned step by step, whatever the resolution.
            edges=sorted({*range(first), *range(first, steps, window.lengths[0]), steps}),
            limits=self.settings.limits.intraday,
            integer_hours=np.inf if self.settings.exact else self.settings.integer_hours or np.inf,
        )
        return self._with_outlook(window, observation)

    def _holds(self, plan: Plan, observation: Observation) -> bool:
        """Whether a plan to midnight is being followed, had these limits, and foresaw what is now expected."""
        window, at, left = plan.window, observation.step - plan.window.start, observation.steps_left
        then, now = {**executed_forecasts(window), **window.prices}, {**observation.forecasts, **observation.prices}
        sent = plan.setpoints_at(observation.step - 1) if at else {}
        expected = plan.state_before(observation.step) if at else window.state
        return (
            window.end >= observation.step + left
            and not window.outcomes
            and window.limits == self.settings.limits.intraday
            and self._is_unrelaxed(window)
            and set(range(at, at + left)) <= set(window.edges)
            and then.keys() == now.keys()
            and all(np.array_equal(then[name][at : at + left], series) for name, series in now.items())
            and all(np.allclose(kw[at : at + left], observation.positions[a]) for a, kw in plan.positions.items())
            and all(abs(observation.state[key] - value) < 1e-3 for key, value in expected.items())
            and all(
                abs(observation.measured.get(name, {}).get("power_kw", kw) - kw) < 0.01 for name, kw in sent.items()
            )
        )

    def _is_unrelaxed(self, window: Window) -> bool:
        """Whether a plan relaxed no on/off choice, apart from those that only look ahead."""
        if window.executed:
            return window.integer_hours >= window.executed * window.step_hours
        return window.integer_hours == np.inf


class Oracle(DayAhead):
    """Plans on the truth at the plant's step, over the whole run or over windows of `window_days`."""

    def __init__(
        self, settings: ControllerSettings, truth: Mapping[str, Array], prices: Mapping[str, Array], days: list[int]
    ) -> None:
        super().__init__(settings)
        self.truth, self.prices, self.day_starts = truth, prices, days

    def save(self) -> Any:
        return {key: value for key, value in super().save().items() if key not in ("truth", "prices")}

    def _plan_day(self, observation: Observation) -> Plan | None:
        start = observation.step
        midnights = self.day_starts[self.day_starts.index(start) + 1 :][: self.settings.window_days]
        end = midnights[-1]
        window = replace(
            self._window(observation, end - start),
            edges=list(range(end - start + 1)),
            forecasts={name: series[start:end] for name, series in self.truth.items()},
            prices={name: series[start:end] for name, series in self.prices.items()},
            positions=None,
            midnights=tuple(midnight - start for midnight in midnights),
            final=end == self.day_starts[-1],
        )
        if not window.final:
            window = self._through_night(window, observation.plant)
            window = replace(window, worth=leftover_worth(observation.plant, window))
        return self._solve(observation, window, prove=True)

    def _through_night(self, window: Window, plant: Plant) -> Window:
        """A window that ends before the run does, carried on until the vehicles that stay overnight have left."""
        next_day = slice(window.end, self.day_starts[self.day_starts.index(window.end) + 1])
        truth = {name: series[next_day] for name, series in self.truth.items()}
        prices = {name: series[next_day] for name, series in self.prices.items()}
        steps = night_steps(plant, truth)
        if not steps:
            return window
        return past_midnight(window, truth, prices, 1, steps, next_day.stop - next_day.start)
