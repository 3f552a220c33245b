"""A run laid out as a table, with a row for each issue of a forecast."""

from collections.abc import Sequence

import numpy as np

from cosim.data.base import Array
from cosim.data.clock import Clock
from cosim.forecast.noise import Rows

ALL_ROWS = slice(None)


class Issues:
    """Lays a run out as a table with a row for each issue of a forecast, padding the shorter ones."""

    def __init__(self, clock: Clock, edges: Sequence[int]) -> None:
        self.clock = clock
        self.edges = edges
        self.lengths = np.diff(edges)
        # At least the longest day, so that the rounding of a row's sums does not depend on the run's dates.
        self.width = max(self.lengths.max(), 25 * 60 // clock.step_minutes)
        self.is_step = np.arange(self.width) < self.lengths[:, None]
        """False in the padding."""

    def split(self, series: Array) -> Array:
        table = np.zeros(self.is_step.shape)
        table[self.is_step] = series
        return table

    def join(self, table: Array) -> Array:
        return table[self.is_step]

    def by_step(self, by_issue: Array) -> Array:
        """Each issue's value, repeated for its steps."""
        return np.repeat(by_issue, self.lengths)

    def mean(self, table: Array, rows: Rows | slice = ALL_ROWS) -> Array:
        """Of each issue, given a `table` that holds these `rows` alone."""
        sums = (table * self.is_step[rows]).sum(axis=1)
        return np.asarray(sums / self.lengths[rows])

    def unmet(self, setting: str, reached: Array, target: Array) -> tuple[str, ...]:
        """A notice if some issues miss the target of the error model's `setting`."""
        missed = int((np.abs(reached - target) > 1e-3 * target).sum())
        if not missed:
            return ()
        unit = "days" if list(self.edges) == self.clock.day_starts else "issues"
        return (f"its bounds keep the forecast from reaching `{setting}` on {missed} of {len(target)} {unit}",)


def recent_sums(by_issue: Array, count: int) -> Array:
    """For each row, the sum of it and the rows before it, `count` in all where there are so many."""
    sums = np.cumsum(by_issue, axis=0)
    sums[count:] = sums[count:] - sums[:-count]
    return sums


def ratio(part: Array, whole: Array) -> Array:
    """0 where there is no whole."""
    return np.asarray(part / np.where(whole > 0, whole, np.inf))
