"""Parked vehicles."""

from typing import Any

import numpy as np

from cosim.data.base import Array
from cosim.devices.parked import ParkedVehicles
from cosim.devices.step import TINY
from cosim.optimise.blocks.base import Terms, build, shortfall_price
from cosim.optimise.frame import Frame
from cosim.optimise.window import Window


@build.register
def _parked(device: ParkedVehicles, block: Any, name: str, frame: Frame) -> Terms:
    """While they are away the level rests at that of their next arrival."""
    (low, arrival, high), (most_out, most_in) = device.levels, device.ratings

    def left(window: Window) -> Array:
        return window.forecasts[f"{name}.hours_left"][: window.edges[-1]]

    def parked(window: Window) -> Array:
        return window.means((left(window) > 0).astype(float))

    def leaving(window: Window) -> Any:
        return np.add.reduceat(np.isclose(left(window), window.step_hours), window.starts) > 0

    def staying(window: Window) -> Any:
        """1 in the last slot, if they are still parked at its end."""
        return window.last * (left(window)[-1] > window.step_hours + TINY)

    def due(window: Window) -> Any:
        reachable = max(device.due_kwh(left(window)[-1] - window.step_hours), 0)
        return np.where(leaving(window), device.due_kwh(0), staying(window) * reachable)

    there, leaves, needed = frame.by_slot(parked), frame.by_slot(leaving), frame.by_slot(due)
    block.charge = charge = frame.variable(0, lambda t: most_in * there[t])
    block.discharge = discharge = frame.variable(0, lambda t: most_out * there[t])
    if most_out:
        block.charging = charging = frame.switch(0, frame.by_slot(lambda w: parked(w) > 0))
        block.most_in = frame.each(lambda t: charge[t] <= most_in * there[t] * charging[t])
        block.most_out = frame.each(lambda t: discharge[t] <= most_out * there[t] * (1 - charging[t]))
    block.level = level = frame.variable(
        frame.number(lambda w: min(low, w.state[name])), frame.number(lambda w: max(high, w.state[name]))
    )

    def state(t: int) -> Any:
        return level[t] + leaves[t] * (arrival - level[t]) if t >= 0 else frame.state(name)

    into, out = device.charge_efficiency, 1 / device.discharge_efficiency
    block.balance = frame.each(
        lambda t: frame.per_hour[t] * (level[t] - state(t - 1)) == into * charge[t] - out * discharge[t]
    )
    block.lacking = frame.variable(0, needed)
    block.need = frame.each(lambda t: level[t] + block.lacking[t] >= needed[t])
    target = frame.by_slot(lambda w: staying(w) * w.targets[name])
    block.shortfall = frame.variable(0, target)
    block.end = frame.each(lambda t: level[t] + block.shortfall[t] >= target[t])
    frame.penalty(device.unserved_per_kwh * sum(block.lacking.values()))
    frame.cost(shortfall_price(frame, device.end_shortfall_per_kwh or 0, "kwh") * sum(block.shortfall.values()))
    frame.cost(device.subsidy_per_kwh * out * frame.total(discharge.__getitem__))
    frame.level(name, state)
    # In a slot that they share with their absence, the mean power has to come within their part of it.
    scale = frame.by_slot(lambda w: 1 / np.maximum(parked(w), 1 / w.lengths))
    frame.setpoint(name, lambda t: scale[t] * (charge[t] - discharge[t]))
    return Terms(power=lambda t: charge[t] - discharge[t])
