"""Stores whose level an FMU gives."""

import math
from dataclasses import replace

from cosim.devices.abilities import Stores
from cosim.devices.device import Device
from cosim.devices.step import TINY, Now, Span
from cosim.fmu import columns
from cosim.fmu.driven import Driven, point_that_suffices
from cosim.fmu.model import Model
from cosim.fmu.roles import level_column

ROUNDING_SHARE = 1e-6
"""Of a store's size: what an FMU's rounding can do to its level."""
MOVING_SHARE = 0.01
"""Of a store's size. A smaller change of level can be outweighed by its losses."""


class DrivenStore(Driven):
    """A battery, tank or heat store with an FMU. If that can go back, it is asked for no more than it has room for."""

    def __init__(self, name: str, device: Device, model: Model, store: Stores) -> None:
        super().__init__(name, device, model)
        self.store = store
        self.level = level_column(store)
        _, _, self.size = store.levels

    def start(self) -> None:
        """Plans, and the bill for ending too low, count from the scenario's initial level."""
        level = self.model.start()[self.level]
        expected = self.device.initial_state(self.name)[self.name]
        if not math.isclose(level, expected, abs_tol=ROUNDING_SHARE * self.size):
            self.model.fail(
                f"starts with a `{self.level}` of {level:g}, and the device with {expected:g}; "
                "set the FMU's initial level under `parameters`, best with `{key: ...}`"
            )

    def close_step(self) -> dict[str, float]:
        row = super().close_step()
        level = self._level_at(self.point)
        lowest, highest = self._limits(self.point)
        outside = level - min(max(level, lowest), highest)
        row[columns.simple(self.level)] = self._simple_level_at(self.point)
        row[columns.excess(self.level)] = outside if abs(outside) > ROUNDING_SHARE * self.size else 0.0
        return row

    def own_span(self, now: Now) -> Span:
        span = super().own_span(now)
        if not self.model.wiring.can_go_back:
            return span
        return replace(span, low=self._reach(span.low), high=self._reach(span.high))

    def _reach(self, end: float) -> float:
        """How far it can go toward one end of the simple model's span, before the FMU is full or empty."""
        if not end:
            return end
        lowest, highest = self._limits(end)

        def room(point: float) -> float:
            level = self._level_at(point)
            return highest - level if end > 0 else level - lowest

        if room(end) >= -TINY:
            return end
        if room(0.0) <= 0:
            return 0.0
        return point_that_suffices(room, 0.0, between=(end, 0.0))

    def _limits(self, point: float) -> tuple[float, float]:
        """Those of its level. Losses and ageing take the simple model beyond them too, which is no fault."""
        lowest, _, highest = self.store.levels
        if self.store.highest:
            highest = self.store.highest(self.now.state)
        simple = self._simple_level_at(point)
        return min(lowest, simple), max(highest, simple)

    def _level_at(self, point: float) -> float:
        level = self.model.outputs_at(self._signals(point))[self.level]
        before = self.now.state[self.name]
        simple_change = self._simple_level_at(point) - before
        if point and abs(simple_change) > MOVING_SHARE * self.size:
            self.signs.see(self.level, level - before, simple_change, "the change of ")
        return level

    def _simple_level_at(self, point: float) -> float:
        return self.device.advance(self.name, self._simple_row(point), self.now)[self.name]
