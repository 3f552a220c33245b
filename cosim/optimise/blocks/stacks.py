"""Identical stacks as one device.

A plan chooses how many run, and the plant which. So no two plans differ only in the names of their stacks.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.data.base import Array
from cosim.devices.stacks import RUNNING, Stacks
from cosim.devices.step import TINY
from cosim.devices.switched import Switched
from cosim.optimise.blocks.base import NUDGE, breach_price, in_service
from cosim.optimise.blocks.switching import add_switch_cost, by_lag, lags
from cosim.optimise.frame import Frame, Term
from cosim.optimise.window import Window


def add_stacks(device: Switched, stacks: Stacks, block: Any, name: str, frame: Frame) -> tuple[Term, Term]:
    """What `add_running` is to one machine. Returns the load of all stacks in kW, and how many run.

    `block.on` is 1 if any runs, and `block.at_least[k]` if k or more do.

        on[t] >= at_least[2, t] >= at_least[3, t] ...
        running[t] = on[t] + sum of at_least[k, t]
        load[t]    = lowest_kw * running[t] + above[t]        above[t] <= (max_kw - lowest_kw) * running[t]
    """
    running = _add_count(stacks, block, name, frame)
    measured = frame.state(RUNNING.of(name))

    def ran(t: int) -> Any:
        return running(t - 1) if t else measured

    span_kw = frame.number(lambda w: max(device.max_kw * w.limits.device_share - device.lowest_kw, 0))
    block.above = frame.variable(0, stacks.count * span_kw)
    block.most = frame.each(lambda t: block.above[t] <= span_kw * running(t))
    frame.cost(device.running_cost_per_h * frame.total(running))
    if device.switch_cost or device.wear_cost_per_stop or device.min_up_hours or device.min_down_hours:
        add_switch_cost(device, block, frame, running, ran)
    if device.min_up_hours:
        _add_minimum_run(stacks, block, name, frame, running)
    if device.min_down_hours:
        _add_minimum_rest(stacks, block, name, frame, running, ran)

    def load(t: int) -> Any:
        return device.lowest_kw * running(t) + block.above[t]

    frame.setpoint(name, load)
    frame.setpoint(RUNNING.of(name), running)
    return load, running


def _add_count(stacks: Stacks, block: Any, name: str, frame: Frame) -> Term:
    """The switches, in order. Those for more stacks than are in service and rested stay off."""
    further = range(2, stacks.count + 1)

    def may_run(number: int) -> Any:
        return frame.by_slot(lambda w: in_service(w, name) * (stacks.count - _bound(stacks, w, name, False) >= number))

    allowed = {number: may_run(number) for number in (1, *further)}

    def in_order(_: Any, number: int, t: int) -> Any:
        one_fewer = block.on[t] if number == 2 else block.at_least[number - 1, t]
        return block.at_least[number, t] <= one_fewer

    block.on = frame.switch(0, allowed[1])
    block.at_least = pyo.Var(further, frame.slots, domain=pyo.Binary, bounds=lambda _, k, t: (0, allowed[k][t]))
    block.in_order = pyo.Constraint(further, frame.slots, rule=in_order)
    # With a trifle more on each further switch, a relaxed plan fills them in turn, and so rounds well.
    nudge = frame.number(lambda w: NUDGE * (not w.as_billed))
    frame.cost(nudge * frame.total(lambda t: sum(number * block.at_least[number, t] for number in further)))
    return lambda t: block.on[t] + sum(block.at_least[number, t] for number in further)


def _bound(stacks: Stacks, window: Window, name: str, on: bool) -> Array:
    """In each slot, how many stacks a minimum time from before the window still keeps on, or off."""
    owed_hours = np.array([stack.owed_hours for stack in stacks.each(name, window.state) if stack.is_on == on])
    return np.asarray((window.offsets[:, np.newaxis] < owed_hours - TINY).sum(axis=1), dtype=float)


def _recent(frame: Frame, hours: float, events: Term, counts: Callable[[Window, Array], Any]) -> Term:
    """The sum of the starts or stops of the last `hours`. `counts` says which do, by the hours since."""
    back = lags(frame, hours)
    weight = by_lag(frame, back, lambda w, elapsed: (elapsed < hours - TINY) & counts(w, elapsed))
    return lambda t: sum(weight[lag][t] * events(t - lag) for lag in back if lag <= t)


def _add_minimum_run(stacks: Stacks, block: Any, name: str, frame: Frame, running: Term) -> None:
    """An outage ends a minimum time. One from before the window may be broken, since the plant may trip.

    starts within the minimum time + held[t] - broken[t] <= running[t]
    """

    def hours_since_outage(window: Window) -> Array:
        outage_offsets = np.where(in_service(window, name), -np.inf, window.offsets)
        return np.asarray(window.offsets - np.maximum.accumulate(outage_offsets))

    starts = _recent(frame, stacks.min_up_hours, lambda t: block.started[t], lambda w, ago: ago < hours_since_outage(w))
    held = frame.by_slot(lambda w: _bound(stacks, w, name, True) * np.isinf(hours_since_outage(w)))
    block.broken = frame.variable(0, held)
    block.up = frame.each(lambda t: starts(t) + held[t] - block.broken[t] <= running(t))
    frame.penalty(breach_price(frame.plant) * stacks.max_kw * frame.total(lambda t: block.broken[t]))


def _add_minimum_rest(stacks: Stacks, block: Any, name: str, frame: Frame, running: Term, ran: Term) -> None:
    """stops within the minimum time + resting[t] <= count - running[t]"""

    def stopped(t: int) -> Any:
        return block.started[t] + ran(t) - running(t)

    stops = _recent(frame, stacks.min_down_hours, stopped, lambda w, ago: True)
    resting = frame.by_slot(lambda w: _bound(stacks, w, name, False))
    block.down = frame.each(lambda t: stops(t) + resting[t] <= stacks.count - running(t))
