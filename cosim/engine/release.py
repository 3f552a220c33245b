"""The step in which each value of a series comes out."""

from datetime import datetime, time, timedelta

import numpy as np

from cosim.contracts.day_ahead import DayAheadPosition
from cosim.data.base import Array
from cosim.data.clock import DAY_MINUTES, Clock
from cosim.data.series import RecordedForecast
from cosim.forecast.sources import Calendar
from cosim.scenario.schema import Market


class Releases:
    """Each method gives a step for every step of the run, and for so many `past_steps` before it.

    Args:
        clock: The run's.
        market: Says when bids are due and prices are published.
    """

    def __init__(self, clock: Clock, market: Market) -> None:
        self.clock, self.market = clock, market
        gates = DayAheadPosition(gate_closure=market.gate_closure).gates(clock)
        self.calendar = Calendar(clock.day_starts, [gate.step for gate in gates])
        """When each day's bid is due."""
        self._daily_steps: dict[tuple[str, int, int], Array] = {}

    def bids(self, past_steps: int = 0) -> Array:
        """When the bid for each step is due. That of the run's first day is due as the run begins."""
        in_run = np.repeat(self.calendar.release_steps, np.diff(self.clock.day_starts))
        if not past_steps:
            return in_run.astype(float)
        closure = self.market.gate_closure
        before = self._daily(closure or "00:00", 1 if closure else 0, past_steps)[:past_steps]
        return np.concatenate([before, in_run])

    def prices(self, past_steps: int = 0) -> Array:
        """When prices that have no forecast of their own are published."""
        if self.market.prices_published:
            return self._daily(self.market.prices_published, 1, past_steps)
        return self.bids(past_steps)

    def cleared_prices(self) -> tuple[Array, Array]:
        """When prices replace a forecast of their own: at gates, and at all.

        Unless the market says otherwise, the bid is made on that forecast, and they are known as soon as it is in.
        A bid that is due on the day before comes after that step's setpoints, and any other before them.
        """
        if self.market.prices_published:
            return self.prices(), self.prices()
        due = self.bids()
        day_starts = np.repeat(self.clock.day_starts[:-1], np.diff(self.clock.day_starts))
        return due + 1, due + (due < day_starts)

    def of_issue(self, written: RecordedForecast, past_steps: int) -> Array:
        """When the values of a recorded forecast that says so come out."""
        if written.issued_at:
            return self._daily(written.issued_at, written.lead_days, past_steps)
        lead_steps = int((written.lead_hours or 0) / self.clock.hours + 1e-9)
        return np.arange(-past_steps, self.clock.steps, dtype=float) - lead_steps

    def _daily(self, at: str, days_before: int, past_steps: int) -> Array:
        """For values that come out a day at a time, at a local time so many days before their own."""
        past_days = -(-past_steps * self.clock.step_minutes // DAY_MINUTES) + 1
        if (at, days_before, past_days) not in self._daily_steps:
            whole = self.clock.reaching_back(past_days)
            days = [whole.local(start).date() - timedelta(days=days_before) for start in whole.day_starts[:-1]]
            steps = [float(self.clock.step_at(datetime.combine(day, time.fromisoformat(at)))) for day in days]
            self._daily_steps[at, days_before, past_days] = np.repeat(steps, np.diff(whole.day_starts))
        return self._daily_steps[at, days_before, past_days][-past_steps - self.clock.steps :]
