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
from cosim.devices.abilities import Inertia
from cosim.devices.quantities import HOURS_IN_STATE
from cosim.devices.step import TINY
from cosim.devices.switched import Switched
from cosim.optimise.blocks.base import breach_price, has_series, in_service, nothing, out_of_service
from cosim.optimise.frame import Frame, Term
from cosim.optimise.window import Window


def _since(window: Window, lag: int) -> Array:
    """The hours from the start of the slot `lag` slots earlier; infinite where there is none."""
    earlier_offsets = np.concatenate([np.full(lag, -np.inf), window.offsets])[: window.slots]
    return np.asarray(window.offsets - earlier_offsets)


def previous(on: Any, was: Any) -> Term:
    """A switch in the slot before. For the first slot, that is the parameter `was`."""
    return lambda t: on[t - 1] if t else was


def lags(frame: Frame, hours: float) -> range:
    """How many slots back something can have begun that lasts this long."""
    steps = math.ceil(hours / frame.plant.step_hours - TINY)
    return range(min(steps, len(frame.slots)))


def by_lag(frame: Frame, back: range, read: Callable[[Window, Array], Any]) -> dict[int, Any]:
    """A parameter for each lag, read from the hours that have elapsed since the slot so far back."""

    def parameter(lag: int) -> Any:
        return frame.by_slot(lambda w: read(w, _since(w, lag)))

    return {lag: parameter(lag) for lag in back}


def add_stay(block: Any, frame: Frame, now: Term, before: Term, hours: float, excused: Term | None = None) -> None:
    """Once `now` has become 1 within the window, it stays 1 for so many `hours`.

        now[t-lag] - before[t-lag] <= now[t] + excused[t]        for each lag shorter than `hours`

    Args:
        block: Takes the constraint `stay`.
        frame: The frame that the block is built with.
        now: A switch, or one minus a switch.
        before: The same in the slot before.
        hours: The minimum time.
        excused: 1 in the slots in which the rule does not hold.
    """
    is_recent = by_lag(frame, lags(frame, hours)[1:], lambda _, elapsed: elapsed < hours - TINY)
    is_excused = excused or nothing

    def rule(_: Any, lag: int, t: int) -> Any:
        if t < lag:
            return pyo.Constraint.Skip
        began = now(t - lag) - before(t - lag)
        return is_recent[lag][t] * (began - now(t) - is_excused(t)) <= 0

    block.stay = pyo.Constraint(list(is_recent), frame.slots, rule=rule)


def add_minimum_run(
    block: Any, name: str, frame: Frame, on: Any, was: Any, hours: float, owed: Callable[[Window], float], kw: float
) -> None:
    """A minimum time on, which an outage ends. A run from before the window may be broken, since the plant may trip.

        on[t] + broken[t] >= 1        while hours are owed

    Args:
        block, name, frame: A block for this rule alone, and the device's name and frame.
        on: The switch.
        was: A parameter with its value before the window.
        hours: The minimum time.
        owed: Reads from a window how many hours the present run must still last.
        kw: The device's size, which scales the penalty for breaking that run.
    """
    excused = None
    if has_series(frame, AVAILABLE.of(name)):
        excused = out_of_service(frame, name).__getitem__
    add_stay(block, frame, lambda t: on[t], previous(on, was), hours, excused)

    def must_run(window: Window) -> Any:
        no_outage_yet = np.minimum.accumulate(in_service(window, name))
        return np.where(window.offsets < owed(window) - TINY, no_outage_yet, 0.0)

    held = frame.by_slot(must_run)
    block.broken = frame.variable(0, held)
    block.held = frame.each(lambda t: on[t] + block.broken[t] >= held[t])
    frame.penalty(breach_price(frame.plant) * kw * frame.total(lambda t: block.broken[t]))


def add_running(device: Switched, block: Any, name: str, frame: Frame, commitment: bool, run_hours: float) -> Term:
    """Add a machine's switch `block.on`, its minimum times, its setpoint, and the costs of running and switching.

    Args:
        device, block, name, frame: As `build` got them.
        commitment: Whether a two-stage model must switch it before it knows the outcome.
        run_hours: The least that a run lasts if it starts within the window.

    Returns:
        The load in kW, which is positive whether the machine gives or takes power.
    """

    def may_run(window: Window) -> Any:
        has_rested = window.offsets >= _owed_hours(window, name, device.min_down_hours, on=0) - TINY
        return np.where(has_rested, in_service(window, name), 0.0)

    allowed = 1
    if device.min_down_hours or has_series(frame, AVAILABLE.of(name)):
        allowed = frame.by_slot(may_run)
    block.on = frame.switch(0, allowed, commitment)
    load = _add_load(device, block, frame)
    frame.cost(device.running_cost_per_h * frame.total(lambda t: block.on[t]))
    if device.switch_cost or device.wear_cost_per_stop:
        add_switch_cost(device, block, frame, lambda t: block.on[t], frame.before(block.on, name))
    _add_minimum_times(device, block, name, frame, run_hours)
    frame.setpoint(name, lambda t: device.sign * load(t))
    return load


def _add_load(device: Switched, block: Any, frame: Frame) -> Term:
    """The load that the switch allows.

        load[t] = lowest_kw * on[t] + above[t]        above[t] <= (max_kw - lowest_kw) * on[t]

    Where nothing depends on whether it runs, `lowest_kw` is only the trace of load that tells on from off. The switch
    is then kept out of the balances. That takes one more row, but the solver can mostly do without the switch:

        load[t] = above[t]        lowest_kw * on[t] <= above[t] <= max_kw * on[t]
    """
    span_kw = frame.number(lambda w: max(device.max_kw * w.limits.device_share - device.lowest_kw, 0))
    has_costs_of_running = device.running_cost_per_h or device.has_quadratic_cost
    if device.min_kw or has_costs_of_running or device.inertia != Inertia():
        block.above = frame.variable(0, span_kw)
        block.most = frame.each(lambda t: block.above[t] <= span_kw * block.on[t])
        return lambda t: device.lowest_kw * block.on[t] + block.above[t]
    most_kw = device.lowest_kw + span_kw
    block.above = frame.variable(0, most_kw)
    block.trace = frame.each(lambda t: block.above[t] >= device.lowest_kw * block.on[t])
    block.most = frame.each(lambda t: block.above[t] <= most_kw * block.on[t])
    return lambda t: block.above[t]


def _owed_hours(window: Window, name: str, minimum_hours: float, on: int) -> float:
    """How much longer a machine must stay on (1) or off (0), if that is how the window finds it."""
    if window.state[name] != on:
        return 0.0
    return minimum_hours - window.state[HOURS_IN_STATE.of(name)]


def add_switch_cost(device: Switched, block: Any, frame: Frame, running: Term, ran: Term) -> None:
    """Add `block.started`, and the cost of starts and stops. Stops follow from starts, so they need no variable.

        started[t] >= running[t] - ran[t]
        stops       = starts + running before the window - running at its end

    Args:
        device, block, frame: As `build` got them.
        running: How many of its units run.
        ran: The same in the slot before.
    """
    block.started = frame.variable(0, device.identical_units)
    block.starts = frame.each(lambda t: block.started[t] >= running(t) - ran(t))
    starts = sum(block.started.values())
    frame.cost(device.switch_cost * (2 * starts + ran(0) - frame.at_end(running)))
    if device.wear_cost_per_stop:
        frame.cost(device.wear_cost_per_stop * (starts + ran(0) - frame.at_end(running)))


def _add_minimum_times(device: Switched, block: Any, name: str, frame: Frame, run_hours: float) -> None:
    """Add `block.up` for the minimum time on, and `block.down` for the minimum time off."""
    on = block.on
    was = frame.before(on, name)

    def owed_hours(window: Window) -> float:
        return _owed_hours(window, name, device.min_up_hours, on=1)

    block.up = pyo.Block()
    block.down = pyo.Block()
    if device.min_up_hours:
        add_minimum_run(block.up, name, frame, on, was(0), run_hours, owed_hours, device.max_kw)
    else:
        add_stay(block.up, frame, lambda t: on[t], was, run_hours)
    add_stay(block.down, frame, lambda t: 1 - on[t], lambda t: 1 - was(t), device.min_down_hours)
