"""The delay after each start in which a machine converts nothing."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.data.base import Array
from cosim.devices.converter import Converter
from cosim.devices.quantities import HOURS_IN_STATE
from cosim.optimise.blocks.switching import by_lag, lags
from cosim.optimise.frame import Frame, Term
from cosim.optimise.window import Window


class Startup:
    """Adds a start-up delay to a block that `add_running` has filled. The arguments are those of `build`.

    A slot loses the share `lost[lag]` if the machine started so many slots ago, or else what is left of a start-up
    from before the window, which is `carried`.
    """

    def __init__(self, device: Converter, block: Any, name: str, frame: Frame) -> None:
        self._device, self._block, self._name, self._frame = device, block, name, frame
        self._lags = lags(frame, device.startup_minutes / 60)
        self._carried = frame.by_slot(self._carried_share)
        self._lost = by_lag(frame, self._lags, self._lost_share)
        self._loses_any = by_lag(frame, self._lags, lambda w, elapsed: self._lost_share(w, elapsed) > 0)
        self._add_starts()
        self._add_load_by_start()

    def ready(self, t: int) -> Any:
        """The share of a slot in which it converts.

        ready[t] = (1 - carried[t]) * on[t] - sum of (lost[lag, t] - carried[t]) * started[lag, t]
        """
        carried = self._carried[t]
        starting = sum((self._lost[lag][t] - carried) * self._started(lag, t) for lag in self._lags)
        return (1 - carried) * self._block.on[t] - starting

    def load(self, t: int) -> Any:
        """The mean load of a slot in kW."""
        carried = self._carried[t]
        starting_kw = sum((self._lost[lag][t] - carried) * self._block.part[lag, t] for lag in self._lags)
        above_minimum_kw = (1 - carried) * self._block.above[t] - starting_kw
        return self._device.lowest_kw * self.ready(t) + above_minimum_kw

    def while_on(self, read: Callable[[Window, Array, bool], Any]) -> Term:
        """A term that is zero while the machine is off, and otherwise depends on how far its start-up has come.

        Args:
            read: Gives its values from a window, the ready share of each slot, and whether the start is in that slot.
        """

        def after_start(lag: int) -> Any:
            def values(window: Window, elapsed_hours: Array) -> Any:
                return read(window, 1 - self._lost_share(window, elapsed_hours), lag == 0)

            return by_lag(self._frame, range(lag, lag + 1), values)[lag]

        otherwise = self._frame.by_slot(lambda w: read(w, 1 - self._carried_share(w), False))
        by_start = {lag: after_start(lag) for lag in self._lags}

        def term(t: int) -> Any:
            changes = sum((by_start[lag][t] - otherwise[t]) * self._started(lag, t) for lag in self._lags)
            return otherwise[t] * self._block.on[t] + changes

        return term

    def _lost_share(self, window: Window, elapsed_hours: Array) -> Array:
        return np.clip((self._device.startup_minutes / 60 - elapsed_hours) / window.hours, 0, 1)

    def _carried_share(self, window: Window) -> Array:
        if not window.state[self._name]:
            return np.zeros(window.slots)
        return self._lost_share(window, window.state[HOURS_IN_STATE.of(self._name)] + window.offsets)

    def _started(self, lag: int, t: int) -> Any:
        """1 if it started so many slots ago, and that still takes something from this one."""
        if t < lag:
            return 0
        return self._loses_any[lag][t] * self._block.begun[t - lag]

    def _add_starts(self) -> None:
        """begun[t] = on[t] * (1 - on[t-1]), as three inequalities."""
        block, frame = self._block, self._frame
        was_on = frame.before(block.on, self._name)
        block.begun = frame.variable(0, 1)
        block.begins = frame.each(lambda t: block.begun[t] >= block.on[t] - was_on(t))
        block.begins_on = frame.each(lambda t: block.begun[t] <= block.on[t])
        block.begins_from_off = frame.each(lambda t: block.begun[t] <= 1 - was_on(t))

    def _add_load_by_start(self) -> None:
        """`part[lag, t]` is the load above the minimum if it started so many slots ago, and zero otherwise.

        part[lag, t] <= span * started[lag, t]
        0 <= above[t] - sum of part[lag, t] <= span * (on[t] - sum of started[lag, t])
        """
        block, frame, back = self._block, self._frame, self._lags
        span_kw = self._device.max_kw - self._device.lowest_kw

        def only_then(_: Any, lag: int, t: int) -> Any:
            return block.part[lag, t] <= span_kw * self._started(lag, t)

        def all_then(t: int) -> Any:
            below_span = sum(block.part[lag, t] - span_kw * self._started(lag, t) for lag in back)
            return block.above[t] <= span_kw * block.on[t] + below_span

        block.part = pyo.Var(back, frame.slots, bounds=lambda _, lag, t: (0, span_kw * self._loses_any[lag][t]))
        block.only_then = pyo.Constraint(back, frame.slots, rule=only_then)
        block.rest = frame.each(lambda t: block.above[t] >= sum(block.part[lag, t] for lag in back))
        block.all_then = frame.each(all_then)
