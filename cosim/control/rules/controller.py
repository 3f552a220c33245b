"""The controller: it applies the rules to the present step, and bids by applying them to the whole day."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cosim.control.base import Controller, Observation
from cosim.control.rules.abilities import State
from cosim.control.rules.operation import Operation
from cosim.control.rules.situation import HORIZON_HOURS, Situation
from cosim.control.rules.survey import Survey, is_event
from cosim.data.base import Array
from cosim.devices.dispatch import Dispatcher
from cosim.devices.step import Now


class Rules(Controller):
    """Runs the plant as a sensible operator would, and bids what these rules would do on the forecast.

    It makes hydrogen and heat in the cheapest steps, uses stores before fuel, keeps a reserve for any shortage that
    the forecast shows, and uses every means before a customer is cut.
    """

    _day_start: int | None = None
    _day_forecasts: Mapping[str, Array] | None = None
    """Those of the latest bid, for the day that starts at `_day_start`. They stand in for what follows midnight."""
    _survey: Survey | None = None
    _latest: Observation | None = None

    def bid(self, observation: Observation) -> Mapping[str, Array]:
        if observation.lead_steps and self._latest and self._latest.steps_left == observation.lead_steps:
            _, at_midnight = self._outlook(self._latest).play()
            observation = replace(observation, state=at_midnight)
        self._day_start = observation.step
        self._day_forecasts = {key: np.array(values) for key, values in observation.forecasts.items()}
        net_kw, _ = self._outlook(observation).play()
        return observation.as_bid(net_kw)

    def act(self, observation: Observation) -> Mapping[str, float]:
        self._latest = observation
        return self._outlook(observation).setpoints(0, observation.state)

    def save(self) -> Any:
        return {name: value for name, value in super().save().items() if name not in ("_survey", "_latest")}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_survey", "_latest")}

    def _outlook(self, observation: Observation) -> "Outlook":
        if self._survey is None or self._survey.plant is not observation.plant:
            self._survey = Survey(observation.plant)
        return Outlook(observation, self._tomorrow(observation), self._survey)

    def _tomorrow(self, observation: Observation) -> Mapping[str, Array] | None:
        """Tomorrow's forecasts if they have been bid on. Else today's, with the events that stand at midnight."""
        if not observation.days_left or not self._day_forecasts:
            return None
        if self._day_start == observation.step + observation.steps_left:
            return self._day_forecasts
        return {key: values for key, values in self._day_forecasts.items() if not is_event(key)}


class Outlook:
    """The forecasts of one observation, and the setpoints that follow from them for any step to midnight.

    Args:
        observation: What is known.
        tomorrow: The forecasts that are taken to follow midnight. A series that is left out keeps its last value.
            Without any, the outlook ends at midnight.
        survey: One of the same plant, to save making it anew.
    """

    def __init__(
        self, observation: Observation, tomorrow: Mapping[str, Array] | None = None, survey: Survey | None = None
    ) -> None:
        self.plant, self.hours, self.steps = observation.plant, observation.step_hours, observation.steps_left
        self.forecasts, self.prices, self.state = observation.forecasts, observation.prices, observation.state
        series, length = self.forecasts, self.steps
        if tomorrow:
            extra = min(round(HORIZON_HOURS / self.hours), len(next(iter(tomorrow.values()))))
            series = {key: _continued(values, tomorrow.get(key), extra) for key, values in series.items()}
            length += extra
        survey = survey or Survey(self.plant)
        self._description = survey.describe(series, length, day_ends=[self.steps - 1, length - 1])
        self._per_kwh = {side: self.prices[side] / 1e3 for side in ("buy", "sell")}

    def setpoints(self, step: int, state: State) -> dict[str, float]:
        """The setpoints for a `step`, counted from the observation's, if the plant starts it in this `state`."""
        return Operation(Situation(self._description, step, self._now(step, state), self._per_kwh)).setpoints()

    def play(self) -> tuple[dict[str, Array], State]:
        """What the rules would do until midnight if the forecasts came true: kW by account, and the last state."""
        plant, state = self.plant, dict(self.state)
        dispatch = Dispatcher(plant)
        stateful = {name: device for name, device in plant.devices.items() if device.initial_state(name)}
        net_kw = {account: np.zeros(self.steps) for account in plant.accounts}
        for step in range(self.steps):
            now = replace(self._now(step, state), setpoints=self.setpoints(step, state))
            done = dispatch(now)
            for account, sites in plant.accounts.items():
                net_kw[account][step] = sum([done.site_kw[site] for site in sites])
            state = {}
            for name, device in stateful.items():
                state |= device.advance(name, done.flows[name], now)
        return net_kw, state

    def _now(self, step: int, state: State) -> Now:
        return Now(self.hours, {key: float(values[step]) for key, values in self.forecasts.items()}, state, {})


def _continued(today: Array, tomorrow: Array | None, steps: int) -> Array:
    """A series with so many `steps` of tomorrow, or else of its last value."""
    if tomorrow is None:
        tomorrow = np.full(steps, today[-1])
    return np.concatenate([today, tomorrow[:steps]])
