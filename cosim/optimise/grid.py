"""The grid's voltage band and ratings, as soft linear limits on the sites' power."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.core.keys import AVAILABLE, GRID, LOAD_SCALE
from cosim.data.base import Array
from cosim.devices.plant import Plant
from cosim.grid.feeder import Feeder
from cosim.grid.limits import GridLimits
from cosim.grid.tangents import Tangents
from cosim.optimise.blocks.base import plans_grid
from cosim.optimise.frame import Frame, Part, Term
from cosim.optimise.outputs import GRID_POWER
from cosim.optimise.window import Window

MOST_EXCESS = 1e6


def grid_parts(plant: Plant) -> list[Part]:
    """What a planner adds to its model: nothing, unless the scenario sets `grid.enforce_limits`."""
    if plant.grid and plans_grid(plant):
        return [GridPart(plant.grid)]
    return []


class GridPart(Part):
    """Keeps a plan within the grid's limits, by tangents that are renewed after each solution until they hold.

    Args:
        grid: The scenario's `grid` section, as `Plant.grid` has it.
    """

    def __init__(self, grid: Mapping[str, Any]) -> None:
        # The engines agree, so the planner takes the fast one whichever the plant uses.
        self.feeder = Feeder({**grid, "engine": "lightsim2grid"})
        self.limits = GridLimits(self.feeder)
        self.rows = min(8 + len(self.feeder.sites), 24)
        """How many tangents each slot has room for."""
        self.outcomes: list[Tangents] = []

    def forget(self) -> None:
        self.outcomes = []

    def prepare(self, window: Window) -> None:
        forecasts = [outcome.forecasts for outcome in window.outcomes] or [window.forecasts]
        if len(forecasts) != len(self.outcomes):
            self.outcomes = [Tangents(self.limits, self.rows) for _ in forecasts]
        for tangents, forecast in zip(self.outcomes, forecasts, strict=True):
            scale = window.means(forecast[LOAD_SCALE] * forecast.get(AVAILABLE.of(GRID), 1))
            limits = window.limits
            tangents.begin(window.start + window.starts, scale, limits.voltage_margin_pu, limits.line_share)
        self._unavoidable = [0.0] * len(forecasts)

    def build(self, block: Any, frame: Frame) -> None:
        outcome = frame.block.index()
        sites = self.feeder.sites
        powers = [frame.site_kw[site] for site in sites] + [frame.site_kvar[site] for site in sites]
        for column, power in enumerate(powers):
            frame.output(GRID_POWER.of(str(column)), power)
        moving = {column: power for column, power in enumerate(powers) if not _is_zero(power(0))}
        block.row = pyo.Block(range(self.rows))
        for row in range(self.rows):
            self._add_tangent(block.row[row], frame, row, moving)
        frame.penalty(-frame.number(lambda _: self._unavoidable[outcome]))

    def _add_tangent(self, block: Any, frame: Frame, row: int, powers: dict[int, Term]) -> None:
        """One soft limit on the sites' active and reactive power.

        sum of slope[column, t] * power[column, t] - excess[t] <= room[t]
        penalty = violation_price * excess * hours
        """
        outcome = frame.block.index()

        def slope(column: int) -> Any:
            return frame.by_slot(lambda _: self.outcomes[outcome].slopes[:, row, column])

        def most_excess(_: Window) -> Any:
            is_in_use = self.outcomes[outcome].limit[:, row] >= 0
            return np.where(is_in_use, MOST_EXCESS, 0.0)

        slopes = {column: slope(column) for column in powers}
        room = frame.by_slot(lambda _: self.outcomes[outcome].room[:, row])

        def loading(t: int) -> Any:
            return sum(slopes[column][t] * power(t) for column, power in powers.items())

        block.excess = frame.variable(0, frame.by_slot(most_excess))
        block.within = frame.each(lambda t: loading(t) - block.excess[t] <= room[t])
        frame.penalty(self.feeder.settings.violation_price * frame.total(lambda t: block.excess[t]))

    def review(self, frame: Frame, window: Window, values: Mapping[str, Array]) -> bool:
        outcome = frame.block.index()
        tangents = self.outcomes[outcome]
        powers = [values[GRID_POWER.of(str(column))] for column in range(2 * self.limits.sites)]
        if tangents.review(np.column_stack(powers)):
            return True
        # A large penalty that no plan avoids would swamp the solver's relative gap, and hide the real costs from it.
        excess = tangents.excess().clip(min=0).sum(axis=1)
        if excess.max() < 1e-3 or self._unavoidable[outcome]:
            return False
        self._unavoidable[outcome] = self.feeder.settings.violation_price * float(window.hours @ excess)
        return True


def _is_zero(expression: Any) -> bool:
    return bool(pyo.is_constant(expression) and pyo.value(expression) == 0)
