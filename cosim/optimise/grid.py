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
from cosim.optimise.frame import Frame, Part
from cosim.optimise.window import Window

MOST_EXCESS = 1e6


def grid_parts(plant: Plant) -> list[Part]:
    """What a planner adds to its model: nothing, unless the scenario sets `grid.enforce_limits`."""
    return [GridPart(plant.grid)] if plant.grid and plant.grid["enforce_limits"] else []


class GridPart(Part):
    def __init__(self, grid: Mapping[str, Any]) -> None:
        # The engines agree, so the planner takes the fast one whichever the plant uses.
        self.feeder = Feeder({**grid, "engine": "lightsim2grid"})
        self.limits = GridLimits(self.feeder)
        self.rows = min(8 + len(self.feeder.sites), 24)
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
        terms = [by_site[site] for by_site in (frame.site_kw, frame.site_kvar) for site in self.feeder.sites]
        for column, term in enumerate(terms):
            frame.output(f"grid {column}", term)
        moving = {column: term for column, term in enumerate(terms) if not _is_zero(term(0))}

        def build_row(block: Any, row: int) -> None:
            def slope(column: int) -> Any:
                return frame.by_slot(lambda _: self.outcomes[outcome].slopes[:, row, column])

            slopes = {column: slope(column) for column in moving}
            room = frame.by_slot(lambda _: self.outcomes[outcome].room[:, row])
            most = frame.by_slot(lambda _: MOST_EXCESS * (self.outcomes[outcome].limit[:, row] >= 0))
            block.excess = excess = frame.variable(0, most)
            block.within = frame.each(lambda t: sum(slopes[c][t] * moving[c](t) for c in moving) - excess[t] <= room[t])
            frame.penalty(self.feeder.settings.violation_price * frame.total(excess.__getitem__))

        block.row = pyo.Block(range(self.rows))
        for row in range(self.rows):
            build_row(block.row[row], row)
        frame.penalty(-frame.number(lambda _: self._unavoidable[outcome]))

    def review(self, frame: Frame, window: Window, values: Mapping[str, Array]) -> bool:
        outcome = frame.block.index()
        tangents = self.outcomes[outcome]
        if tangents.review(np.column_stack([values[f"grid {column}"] for column in range(2 * self.limits.sites)])):
            return True
        # A large penalty that no plan avoids would swamp the solver's relative gap, and hide the real costs from it.
        excess = tangents.excess().clip(min=0).sum(axis=1)
        if excess.max() < 1e-3 or self._unavoidable[outcome]:
            return False
        self._unavoidable[outcome] = self.feeder.settings.violation_price * float(window.hours @ excess)
        return True


def _is_zero(expression: Any) -> bool:
    return bool(pyo.is_constant(expression) and pyo.value(expression) == 0)
