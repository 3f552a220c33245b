"""Model predictive control: the day plan, corrected every hour."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cosim.control.base import Observation
from cosim.control.day_ahead import DayAhead
from cosim.control.overnight import with_caution
from cosim.control.relaxing import WHOLE_HOURS, has_room_to_switch, is_worth_relaxing
from cosim.control.windows import events_changed, foresaw, foresaw_later, is_followed, vehicles_came
from cosim.core.horizon import Horizon
from cosim.data.base import Array
from cosim.optimise.window import Plan, Window


class MPC(DayAhead):
    """Bids the day-ahead plan, then re-plans every hour against the imbalance prices.

    Subclass it and write `extend` to add constraints and costs of your own.

    Args:
        settings: The scenario's `controller` section; by default that of an empty one.
    """

    horizon_hours: int | None = None
    """How far a correction looks, where the settings do not say. None for as far as midnight."""

    def act(self, observation: Observation) -> Mapping[str, float]:
        earlier = self._current(observation.step)
        if self._must_replan(earlier, observation):
            self.plan = self._solve(observation, self._correction(observation), earlier) or self.plan
        return super().act(observation)

    def order(self, contract: str, observation: Observation) -> Mapping[str, Array]:
        """A position that is still to be bid needs no correction."""
        is_open = any(np.isnan(kw[0]) for kw in observation.positions.values())
        if is_open and observation.plant.contracts[contract].corrects:
            return {}
        return super().order(contract, observation)

    def _plan_for_orders(self, contract: str, step: int, observation: Observation) -> Plan | None:
        """A plan that was bid holds no corrections."""
        if not observation.plant.contracts[contract].corrects:
            return super()._plan_for_orders(contract, step, observation)
        return self.plan if self.plan and self.plan.covers(step) else None

    def _must_replan(self, earlier: Plan | None, observation: Observation) -> bool:
        on_the_hour = observation.time.minute == 0
        if earlier is None:
            return on_the_hour
        if vehicles_came(earlier.window, observation):
            return True
        can_trade = observation.step in observation.plant.correction_steps
        is_due = on_the_hour or can_trade or events_changed(earlier.window, observation)
        return is_due and not self._holds(earlier, observation)

    def _correction(self, observation: Observation) -> Window:
        """The hour that will be executed is planned step by step, and the rest in slots of `resolution`."""
        hour_steps = round(1 / observation.step_hours)
        steps = observation.steps_to_midnight
        to_next_hour = steps % hour_steps or hour_steps
        hours = self.settings.horizon_hours or self.horizon_hours
        if hours and hours < 24:
            steps = min(steps, to_next_hour + (hours - 1) * hour_steps)
        horizon = Horizon().until(to_next_hour).until(steps, self._slot_steps(observation))
        window = replace(self._planning_window(observation, horizon), limits=self.settings.limits.intraday)
        if self.settings.exact:
            return window
        integer_hours = self.settings.integer_hours or self._usual_integer_hours(observation)
        return replace(window, integer_hours=min(window.integer_hours, integer_hours))

    def _usual_integer_hours(self, observation: Observation) -> float:
        """Later choices are relaxed where that cannot mislead much."""
        plan = self._day_plan(observation.step)
        if plan is None or plan.window.executed or plan.window.outcomes:
            return np.inf
        if self.settings.horizon_hours or self.horizon_hours or observation.orders:
            return np.inf  # its later slots are tracked or traded on
        if not is_worth_relaxing(plan, self.settings.plan_gap):
            return np.inf
        return WHOLE_HOURS if has_room_to_switch(observation.plant, observation.forecasts) else np.inf

    def _beyond(self, observation: Observation, executed: Horizon) -> tuple[Observation, Horizon]:
        """A horizon of a day or more does not stop at midnight."""
        through_night, night = super()._beyond(observation, executed)
        hours = self.settings.horizon_hours or self.horizon_hours or 0
        if hours < 24:
            return through_night, night
        seen = observation.ahead(max(hours, night.steps * observation.step_hours))
        if night.steps > executed.steps:
            seen = with_caution(seen, night.steps)
        return seen, night.until(seen.steps_left, self._slot_steps(observation))

    def _holds(self, plan: Plan, observation: Observation) -> bool:
        """Whether a new plan could only repeat this one."""
        window = plan.window
        is_same_problem = not window.outcomes and window.limits == self.settings.limits.intraday
        could_not_trade = window.positions is None and bool(observation.plant.correction_steps)
        return (
            is_same_problem
            and not could_not_trade
            and self._is_unrelaxed(window)
            and foresaw(plan, observation)
            and foresaw_later(plan, observation)
            and is_followed(plan, observation)
        )

    def _is_unrelaxed(self, window: Window) -> bool:
        """Whether a plan relaxed no on/off choice, apart from those that only look ahead."""
        if window.executed:
            return window.integer_hours >= window.executed * window.step_hours
        return window.integer_hours == np.inf
