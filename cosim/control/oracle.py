"""The benchmark that plans on the truth."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cosim.control.base import Observation
from cosim.control.day_ahead import DayAhead
from cosim.control.overnight import night_steps
from cosim.control.windows import looking_ahead_from, window_over
from cosim.control.worth import leftover_worth
from cosim.core.horizon import Horizon
from cosim.data.base import Array
from cosim.optimise.window import Plan
from cosim.scenario.controller import ControllerSettings


class Oracle(DayAhead):
    """Plans on the truth at the plant's step, over the whole run or over windows of `window_days`.

    Args:
        settings: The scenario's `controller` section.
        truth: Every series of the whole run, by its forecast's key.
        prices: The four true prices of the whole run.
        days: The first step of each day, and then the run's end.
    """

    def __init__(
        self, settings: ControllerSettings, truth: Mapping[str, Array], prices: Mapping[str, Array], days: list[int]
    ) -> None:
        super().__init__(settings)
        self.truth = truth
        self.prices = prices
        self.day_starts = days
        self.lookahead_days = settings.window_days

    def save(self) -> Any:
        return {key: value for key, value in super().save().items() if key not in ("truth", "prices")}

    def _plan_delivery(self, observation: Observation) -> Plan | None:
        return self._plan_day(observation)

    def _plan_day(self, observation: Observation) -> Plan | None:
        plant, start = observation.plant, observation.step
        later_midnights = [midnight for midnight in self.day_starts if midnight > start]
        days = min(max(self.settings.window_days, len(observation.midnights)), len(later_midnights))
        end = later_midnights[days - 1]
        executed = Horizon().until(end - start)
        horizon = executed
        days_follow = days < len(later_midnights)
        if days_follow:
            night = night_steps(plant, self.truth, slice(end, later_midnights[days]))
            horizon = executed.until(executed.steps + night)
        steps = slice(start, start + horizon.steps)
        seen = replace(
            observation.ahead(horizon.steps * observation.step_hours),
            forecasts={key: series[steps] for key, series in self.truth.items()},
            prices={name: series[steps] for name, series in self.prices.items()},
        )
        window = looking_ahead_from(window_over(seen, horizon, dict(plant.initial_state)), executed.steps)
        if days_follow:
            window = replace(window, worth=leftover_worth(plant, window))
        return self._solve(observation, window, prove=True)
