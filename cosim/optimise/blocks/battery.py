"""A battery."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.devices.battery import Battery
from cosim.devices.quantities import DIRECTION, HOURS_IN_STATE, SOH
from cosim.devices.step import TINY
from cosim.optimise.blocks.base import Terms, add_level, add_reactive, build
from cosim.optimise.blocks.switching import add_minimum_run
from cosim.optimise.frame import Frame
from cosim.optimise.window import Window


@build.register
def _battery(device: Battery, block: Any, name: str, frame: Frame) -> Terms:
    """Its state of health is taken as measured at the window's start."""
    block.charge = charge = frame.variable(0, device.charge_kw)
    block.discharge = discharge = frame.variable(0, device.discharge_kw)
    level = add_level(device, block, name, frame, lambda w: device.highest_kwh(w.state[SOH.of(name)]))
    before, into, out = frame.before(level, name), device.charge_efficiency, 1 / device.discharge_efficiency
    block.balance = frame.each(
        lambda t: frame.per_hour[t] * (level[t] - before(t)) == into * charge[t] - out * discharge[t]
    )
    if device.lowest_kw:
        block.filling, block.emptying = pyo.Block(), pyo.Block()
        charging = _direction(device, block.filling, name, frame, 1, charge, level)
        discharging = _direction(device, block.emptying, name, frame, -1, discharge, level)
        block.one_way = frame.each(lambda t: charging[t] + discharging[t] <= 1)
    else:
        block.charging = charging = frame.switch(commitment=True)
        block.most_in = frame.each(lambda t: charge[t] <= device.charge_kw * charging[t])
        block.most_out = frame.each(lambda t: discharge[t] <= device.discharge_kw * (1 - charging[t]))
    wear, cycling = device.wear_per_kwh, device.cycling_cost_per_kwh
    frame.cost(frame.total(lambda t: (wear + cycling * into) * charge[t] + (wear + cycling * out) * discharge[t]))
    if device.degradation_cost:
        price = device.degradation_cost / device.capacity_kwh**2 * frame.state(SOH.of(name))
        frame.cost(price * frame.total(lambda t: into**2 * charge[t] ** 2 + out**2 * discharge[t] ** 2))
    frame.setpoint(name, lambda t: charge[t] - discharge[t])
    return Terms(power=frame.outputs[name], reactive=add_reactive(device, block, name, frame))


def _direction(device: Battery, block: Any, name: str, frame: Frame, sign: int, flow: Any, level: Any) -> Any:
    """The switch of one direction, with its least power and its minimum duration."""
    most, hours = (
        (device.charge_kw, device.min_charge_hours) if sign > 0 else (device.discharge_kw, device.min_discharge_hours)
    )
    block.on = on = frame.switch(commitment=True)
    block.most = frame.each(lambda t: flow[t] <= most * on[t])
    block.least = frame.each(lambda t: flow[t] >= device.lowest_kw * on[t])
    if not hours:
        return on

    def going(window: Window) -> bool:
        return window.state[DIRECTION.of(name)] == sign

    def owed(window: Window) -> float:
        return hours - window.state[HOURS_IN_STATE.of(name)] if going(window) else 0.0

    def overhang(window: Window) -> Any:
        """The energy that a run begun in each slot must still move after the window, in whole steps."""
        steps = np.ceil((window.offsets + hours) / window.step_hours - TINY) - window.edges[-1]
        return np.maximum(steps, 0) * window.step_hours * abs(device.stored_kw(sign * device.lowest_kw))

    was = frame.number(going)
    add_minimum_run(block, name, frame, on, was, hours, owed, most)
    if device.min_kw:  # the plant starts no run that it could not see out
        (low, _, high), later = device.levels, frame.by_slot(overhang)
        block.room = pyo.Var(bounds=(0, high))
        spare = frame.number(lambda w: max(high, w.state[name]) if sign > 0 else -min(low, w.state[name]))
        block.left = pyo.Constraint(expr=block.room <= spare - sign * frame.at_end(level.__getitem__))
        block.enough = frame.each(lambda t: later[t] * (on[t] - (on[t - 1] if t else was)) <= block.room)
    return on
