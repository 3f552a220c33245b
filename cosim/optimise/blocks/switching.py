"""On/off choices with their minimum times.

The rules are written on the switches alone, which lets the solver's search see them without solving anything.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.core.keys import AVAILABLE
from cosim.data.base import Array
from cosim.devices.quantities import HOURS_IN_STATE
from cosim.devices.step import TINY
from cosim.devices.switched import Switched
from cosim.optimise.blocks.base import breach_price, has_series, in_service, out_of_service
from cosim.optimise.frame import Frame, Term
from cosim.optimise.window import Window


def _since(window: Window, lag: int) -> Array:
    """The hours from the start of the slot `lag` slots earlier; infinite where there is none."""
    hours = window.offsets
    return np.asarray(hours - np.concatenate([np.full(lag, -np.inf), hours])[: window.slots])


def lags(frame: Frame, hours: float) -> range:
    """How many slots back something can have begun that lasts this long."""
    return range(min(math.ceil(hours / frame.plant.step_hours - TINY), len(frame.slots)))


def by_lag(frame: Frame, back: range, read: Callable[[Window, Array], Any]) -> dict[int, Any]:
    """A parameter for each lag, read from the hours that have elapsed since the slot so far back."""

    def parameter(lag: int) -> Any:
        return frame.by_slot(lambda w: read(w, _since(w, lag)))

    return {lag: parameter(lag) for lag in back}


def add_stay(block: Any, frame: Frame, now: Term, before: Term, hours: float, excused: Term | None = None) -> None:
    """Once `now` has become 1 within the window, it stays 1 for so many hours."""
    recent = by_lag(frame, lags(frame, hours)[1:], lambda _, elapsed: elapsed < hours - TINY)

    def rule(_: Any, k: int, t: int) -> Any:
        if t < k:
            return pyo.Constraint.Skip
        return recent[k][t] * (now(t - k) - before(t - k) - now(t) - (excused(t) if excused else 0)) <= 0

    block.stay = pyo.Constraint(list(recent), frame.slots, rule=rule)


def add_minimum_run(
    block: Any, name: str, frame: Frame, on: Any, was: Any, hours: float, owed: Callable[[Window], float], kw: float
) -> None:
    """A minimum time on. The hours still `owed` from before the window are soft, since the plant may have to trip."""
    out = out_of_service(frame, name) if has_series(frame, AVAILABLE.of(name)) else None
    add_stay(
        block, frame, on.__getitem__, lambda t: on[t - 1] if t else was, hours, None if out is None else out.__getitem__
    )
    held = frame.by_slot(lambda w: (w.offsets < owed(w) - TINY) * np.minimum.accumulate(in_service(w, name)))
    block.broken = frame.variable(0, held)
    block.held = frame.each(lambda t: on[t] + block.broken[t] >= held[t])
    frame.penalty(breach_price(frame.plant) * kw * frame.total(block.broken.__getitem__))


def add_running(device: Switched, block: Any, name: str, frame: Frame, commitment: bool, run_hours: float) -> Term:
    """Add `block.on`, the load `block.above` the minimum, and the costs of running and switching. Returns the load."""

    def owed(window: Window, hours: float, on: int) -> float:
        return hours - window.state[HOURS_IN_STATE.of(name)] if window.state[name] == on else 0.0

    allowed = 1
    if device.min_down_hours or has_series(frame, AVAILABLE.of(name)):
        allowed = frame.by_slot(lambda w: (w.offsets >= owed(w, device.min_down_hours, 0) - TINY) * in_service(w, name))
    span = frame.number(lambda w: max(device.max_kw * w.limits.device_share - device.lowest_kw, 0))
    block.on = on = frame.switch(0, allowed, commitment)
    block.above = above = frame.variable(0, span)
    block.most = frame.each(lambda t: above[t] <= span * on[t])
    was = frame.before(on, name)
    frame.cost(device.running_cost_per_h * frame.total(on.__getitem__))
    if device.switch_cost:  # stops follow from starts
        block.started = started = frame.variable(0, 1)
        block.starts = frame.each(lambda t: started[t] >= on[t] - was(t))
        frame.cost(device.switch_cost * (2 * sum(started.values()) + was(0) - frame.at_end(on.__getitem__)))
    block.up, block.down = pyo.Block(), pyo.Block()
    if device.min_up_hours:
        add_minimum_run(
            block.up, name, frame, on, was(0), run_hours, lambda w: owed(w, device.min_up_hours, 1), device.max_kw
        )
    else:
        add_stay(block.up, frame, on.__getitem__, was, run_hours)
    add_stay(block.down, frame, lambda t: 1 - on[t], lambda t: 1 - was(t), device.min_down_hours)
    frame.setpoint(name, lambda t: device.sign * (device.lowest_kw * on[t] + above[t]))
    return lambda t: device.lowest_kw * on[t] + above[t]
