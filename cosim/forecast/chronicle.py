"""What each series has been, beside what was expected of it. Controllers are told this step by step."""

from collections.abc import Sequence

import numpy as np

from cosim.data.base import Array
from cosim.forecast.knowledge import Knowledge
from cosim.forecast.sources import Calendar, Source

FORECAST_MEMORY_DAYS = 56
"""Older forecasts are forgotten, since a resumed run would have to make or to have saved them all."""


class Chronicle:
    """The past of one series, in three rows: what happened, its day-ahead forecast, and its last forecast.

    Args:
        known: The series.
        source: What controllers are told of it.
        calendar: When bids are due.
        lost: Whether its device's measurements are lost in each step, if they ever are.
    """

    def __init__(
        self, known: Knowledge, source: Source, calendar: Calendar, lost: Sequence[bool] | None = None
    ) -> None:
        self.known, self.source, self.calendar = known, source, calendar
        self._measured = known.truth
        if lost is not None:  # a measurement arrives in the step after its own
            self._measured = np.where(np.append(lost[1:], False), np.nan, known.truth)
        self._day, self._bid_on = range(0), np.empty(0)

    def day_ahead(self, step: int) -> float:
        """What was known of a step when its bid was due."""
        if step not in self._day:
            day = self.calendar.covering(step)
            self._day = self.calendar.steps_of(day)
            self._bid_on = self.source.as_issued(self.calendar.release_steps[day], self._day).values.copy()
        return self._bid_on.item(step - self._day.start)

    def of_step(self, step: int, last_forecast: float) -> Array:
        """The rows for one step of the run."""
        return np.array([[self._measured.item(step)], [self.day_ahead(step)], [last_forecast]])

    def before(self, end: int, count: int, day_steps: int) -> Array:
        """The rows for so many steps before the step `end`, with NaN where they do not reach."""
        known = self.known
        in_run = np.full((3, end), np.nan)
        in_run[0] = self._measured[:end]
        for step in range(max(end - min(count, FORECAST_MEMORY_DAYS * day_steps), 0), end):
            in_run[1:, step] = self.day_ahead(step), self.source.last_forecast(step)
        before_run = [known.past, known.past_day_ahead, known.past_latest]
        return np.hstack([np.full((3, count), np.nan), before_run, in_run])[:, -count:]
