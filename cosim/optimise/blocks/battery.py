"""A battery."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from cosim.data.base import Array
from cosim.devices.battery import Battery
from cosim.devices.quantities import DIRECTION, HOURS_IN_STATE, SOH
from cosim.devices.step import TINY
from cosim.optimise.blocks.base import Terms, add_level, add_reactive, build, decay_by_slot, planned_floor
from cosim.optimise.blocks.switching import add_minimum_run, previous
from cosim.optimise.frame import Frame, Room
from cosim.optimise.window import Window


class _Direction(NamedTuple):
    """Charging, with the sign 1, or discharging, with -1."""

    sign: int
    flow: Any
    rating_kw: float
    min_hours: float


@build.register
def _battery(device: Battery, block: Any, name: str, frame: Frame) -> Terms:
    """Its state of health is taken as measured at the window's start."""
    block.charge = frame.variable(0, device.charge_kw)
    block.discharge = frame.variable(0, device.discharge_kw)
    sinks_to = partial(_lowest_levels, device, name) if device.self_discharge_per_h else None
    add_level(device, block, name, frame, top=lambda w: device.highest_kwh(w.state[SOH.of(name)]), sinks_to=sinks_to)
    _add_balance(device, block, name, frame)
    if device.lowest_kw:
        _add_three_states(device, block, name, frame)
    else:
        _add_two_states(device, block, frame)
    if device.self_discharge_per_h:
        _add_discharge_floor(device, block, name, frame)
    _add_wear(device, block, name, frame)
    frame.setpoint(name, lambda t: block.charge[t] - block.discharge[t])
    power = frame.outputs[name]
    frame.headroom[name] = Room([lambda t: power(t) + device.discharge_kw], [lambda t: device.charge_kw - power(t)])
    return Terms(power=power, reactive=add_reactive(device, block, name, frame))


def _add_balance(device: Battery, block: Any, name: str, frame: Frame) -> None:
    """Without self-discharge, `kept` is 1 and `filled` the slot's hours.

    (level[t] - kept * level[t-1]) / filled = charge_efficiency * charge[t] - discharge[t] / discharge_efficiency
    """
    before = frame.before(block.level, name)
    kept, per_filled = decay_by_slot(device.self_discharge_per_h or 0.0, frame)
    drawn_per_kwh = 1 / device.discharge_efficiency

    def balance(t: int) -> Any:
        stored_kw = device.charge_efficiency * block.charge[t] - drawn_per_kwh * block.discharge[t]
        return per_filled[t] * (block.level[t] - kept[t] * before(t)) == stored_kw

    block.balance = frame.each(balance)


def _lowest_levels(device: Battery, name: str, window: Window) -> Array:
    """Where self-discharge would take an empty battery by the end of each slot."""
    kept, _ = device.decay(window.offsets + window.hours)
    return np.asarray(kept * planned_floor(device, name, window))


def _add_discharge_floor(device: Battery, block: Any, name: str, frame: Frame) -> None:
    """Only self-discharge takes the level below its minimum, and nothing obliges a plan to top it up.

    level[t] >= sunk floor[t] + (minimum - sunk floor[t]) * discharging[t]
    """
    low, _, _ = device.levels
    if not low:
        return

    def discharging(t: int) -> Any:
        return block.emptying.on[t] if device.lowest_kw else 1 - block.charging[t]

    minimum = frame.number(lambda w: max(planned_floor(device, name, w), low))
    sunk = frame.by_slot(partial(_lowest_levels, device, name))
    block.floor = frame.each(lambda t: block.level[t] >= sunk[t] + (minimum - sunk[t]) * discharging(t))


def _add_two_states(device: Battery, block: Any, frame: Frame) -> None:
    """It charges or discharges, never both.

    charge[t] <= charge_kw * charging[t]        discharge[t] <= discharge_kw * (1 - charging[t])
    """
    block.charging = frame.switch(commitment=True)
    block.most_in = frame.each(lambda t: block.charge[t] <= device.charge_kw * block.charging[t])
    block.most_out = frame.each(lambda t: block.discharge[t] <= device.discharge_kw * (1 - block.charging[t]))


def _add_three_states(device: Battery, block: Any, name: str, frame: Frame) -> None:
    """With a minimum power, idling is a state of its own.

    filling.on[t] + emptying.on[t] <= 1
    """
    block.filling = pyo.Block()
    block.emptying = pyo.Block()
    charging = _Direction(1, block.charge, device.charge_kw, device.min_charge_hours)
    discharging = _Direction(-1, block.discharge, device.discharge_kw, device.min_discharge_hours)
    _add_direction(device, block.filling, name, frame, charging, block.level)
    _add_direction(device, block.emptying, name, frame, discharging, block.level)
    block.one_way = frame.each(lambda t: block.filling.on[t] + block.emptying.on[t] <= 1)


def _add_direction(device: Battery, block: Any, name: str, frame: Frame, direction: _Direction, level: Any) -> None:
    """The switch of one direction, with its minimum power and its minimum duration.

    lowest_kw * on[t] <= flow[t] <= rating_kw * on[t]
    """
    block.on = frame.switch(commitment=True)
    block.most = frame.each(lambda t: direction.flow[t] <= direction.rating_kw * block.on[t])
    block.least = frame.each(lambda t: direction.flow[t] >= device.lowest_kw * block.on[t])
    if not direction.min_hours:
        return

    def is_under_way(window: Window) -> bool:
        return window.state[DIRECTION.of(name)] == direction.sign

    def owed_hours(window: Window) -> float:
        if not is_under_way(window):
            return 0.0
        return direction.min_hours - window.state[HOURS_IN_STATE.of(name)]

    was_on = frame.number(is_under_way)
    add_minimum_run(block, name, frame, block.on, was_on, direction.min_hours, owed_hours, direction.rating_kw)
    if device.min_kw:
        _add_room_to_finish(device, block, name, frame, direction, level, was_on)


def _add_room_to_finish(
    device: Battery, block: Any, name: str, frame: Frame, direction: _Direction, level: Any, was_on: Any
) -> None:
    """The plant starts no run that it could not see out, so a late run needs room beyond the window's end.

    overhang[t] * (on[t] - on[t-1]) <= room <= distance from the last level to full, or to empty
    """
    low, _, high = device.levels
    sign = direction.sign

    def overhang_kwh(window: Window) -> Any:
        """The energy that a run begun in each slot must still move after the window, in whole steps."""
        end_steps = np.ceil((window.offsets + direction.min_hours) / window.step_hours - TINY)
        steps_beyond = np.maximum(end_steps - window.edges[-1], 0)
        kept, filled = device.decay(steps_beyond * window.step_hours)
        moved_kwh = filled * abs(device.stored_kw(sign * device.lowest_kw))
        if not device.self_discharge_per_h:
            return moved_kwh
        farthest_kwh = (sign * (high if sign > 0 else low) - moved_kwh) / kept
        return np.maximum(signed_limit_kwh(window) - farthest_kwh, 0) * (steps_beyond > 0)

    def signed_limit_kwh(window: Window) -> float:
        if sign > 0:
            return max(high, window.state[name])
        kept, _ = device.decay(window.hours.sum())
        return float(-min(low, window.state[name]) * kept)

    overhang = frame.by_slot(overhang_kwh)
    limit = frame.number(signed_limit_kwh)
    before = previous(block.on, was_on)
    block.room = pyo.Var(bounds=(0, high))
    block.left = pyo.Constraint(expr=block.room <= limit - sign * frame.at_end(lambda t: level[t]))
    block.enough = frame.each(lambda t: overhang[t] * (block.on[t] - before(t)) <= block.room)


def _add_wear(device: Battery, block: Any, name: str, frame: Frame) -> None:
    """Wear is paid at the terminals; cycling and degradation on the power through the cells.

    cost = (wear * terminal power + cycling * cell power + degradation * soh * (cell power / capacity)²) * hours
    """
    charge, discharge = block.charge, block.discharge
    stored_per_kwh = device.charge_efficiency
    drawn_per_kwh = 1 / device.discharge_efficiency
    charge_price = device.wear_per_kwh + device.cycling_cost_per_kwh * stored_per_kwh
    discharge_price = device.wear_per_kwh + device.cycling_cost_per_kwh * drawn_per_kwh
    frame.cost(frame.total(lambda t: charge_price * charge[t] + discharge_price * discharge[t]))
    if not device.degradation_cost:
        return

    def cell_power_squared(t: int) -> Any:
        return stored_per_kwh**2 * charge[t] ** 2 + drawn_per_kwh**2 * discharge[t] ** 2

    price = device.degradation_cost / device.capacity_kwh**2 * frame.state(SOH.of(name))
    frame.cost(price * frame.total(cell_power_squared))
