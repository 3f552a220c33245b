"""What each series has been, beside what was expected of it. Controllers are told this step by step."""

from collections.abc import Sequence

import numpy as np

from cosim.data.base import Array
from cosim.forecast.knowledge import Knowledge
from cosim.forecast.sources import Source


class Chronicle:
    """The past of one series, in three rows: what happened, its day-ahead forecast, and its last forecast.

    Args:
        known: The series.
        source: What controllers are told of it.
        lost: Whether its device's measurements are lost in each step, if they ever are.
    """

    def __init__(self, known: Knowledge, source: Source, lost: Sequence[bool] | None = None) -> None:
        self.known, self.source = known, source
        self._measured = known.truth
        if lost is not None:  # a measurement arrives in the step after its own
            self._measured = np.where(np.append(lost[1:], False), np.nan, known.truth)

    def of_step(self, step: int, last_forecast: float) -> list[float]:
        """The rows' values in a step of the run."""
        return [self._measured.item(step), self.known.day_ahead.item(step), last_forecast]

    def before(self, end: int, count: int) -> Array:
        """The rows for so many steps before the step `end`, with NaN where they do not reach."""
        known = self.known
        steps = range(max(end - count, 0), end)
        in_run = [self.of_step(step, self.source.last_forecast(step)) for step in steps]
        parts = np.full((3, count), np.nan), [known.past, known.past_day_ahead, known.past_latest]
        return np.hstack([*parts, np.reshape(in_run, (-1, 3)).T])[:, -count:]
