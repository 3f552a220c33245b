"""What goes into one optimisation, and what comes out."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cosim.data.base import Array


@dataclass(frozen=True)
class Window:
    """A stretch of plant steps, planned in slots of one or more steps."""

    step_hours: float
    edges: list[int]
    """Each slot's first step, counted from the window's start, and then the window's length."""
    forecasts: Mapping[str, Array]
    prices: Mapping[str, Array]
    state: Mapping[str, float]
    """Store levels, and 1 or 0 for a converter that is on or off."""
    targets: Mapping[str, float]
    connection_kw: float
    positions: Mapping[str, Array] | None = None
    """The standing positions, or None when they are being chosen."""
    integer_hours: float = np.inf

    @property
    def slots(self) -> range:
        return range(len(self.edges) - 1)

    @property
    def hours(self) -> list[float]:
        return [(end - start) * self.step_hours for start, end in zip(self.edges, self.edges[1:], strict=False)]

    @property
    def integer_slots(self) -> int:
        return sum(start * self.step_hours < self.integer_hours for start in self.edges[:-1])

    def periods(self, period_steps: int) -> list[int]:
        """Each slot's market period, for a window that starts with one."""
        return [start // period_steps for start in self.edges[:-1]]

    def means(self, series: Array) -> list[float]:
        """Slot means, without the tiny values that trouble the solver."""
        means = np.add.reduceat(series[: self.edges[-1]], self.edges[:-1]) / np.diff(self.edges)
        return [float(mean) if abs(mean) > 1e-7 else 0.0 for mean in means]


@dataclass(frozen=True)
class Plan:
    """Values for each step of a window. A setpoint is NaN where none is to be sent."""

    window: Window
    setpoints: Mapping[str, Array]
    levels: Mapping[str, Array]
    positions: Mapping[str, Array]
    """The chosen positions; empty when the window had standing ones."""
    proven: bool
    """False when the node limit ended the search before the gap was closed."""
