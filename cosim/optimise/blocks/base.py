"""How a device enters the plant model, and what several kinds of device share."""

from dataclasses import dataclass
from functools import singledispatch
from typing import Any

import numpy as np

from cosim.core.keys import AVAILABLE
from cosim.data.base import Array
from cosim.devices.base import Buffer, Device, Reactive, Store
from cosim.devices.plant import Plant, site_of
from cosim.devices.quantities import REACTIVE_KVAR
from cosim.optimise.frame import Frame, Term
from cosim.optimise.window import Window

NUDGE = 1e-5
"""An unbilled cost per kWh or kvarh, so that what is free to use is left alone until a limit needs it."""
TARGET_SHARE = 0.8
"""The most that missing a target before the run's end costs a plan, as a share of the price of unserved demand."""


def nothing(t: int) -> int:
    return 0


@dataclass(frozen=True)
class Terms:
    """A device's part in its site's balances, consumption positive."""

    power: Term = nothing
    hydrogen: Term = nothing
    heat: Term = nothing
    reactive: Term = nothing


@singledispatch
def build(device: Device, block: Any, name: str, frame: Frame) -> Terms:
    """Put a device's variables and constraints on its block, and give the frame its costs and setpoints."""
    raise NotImplementedError(f"the plant model has no block for {device.type}")


def has_block(device: Device) -> bool:
    return build.dispatch(type(device)) is not build.dispatch(object)


def plans_grid(plant: Plant) -> bool:
    return bool(plant.grid and plant.grid["enforce_limits"])


def has_series(frame: Frame, key: str) -> bool:
    """Whether forecasts hold a series that only some plants have, such as a retail price or an event's limit."""
    return frame.needs(key, lambda w: key in w.forecasts)


def lowest(window: Window, key: str, usual: float) -> Array:
    """A limit's least value in each slot."""
    if key not in window.forecasts:
        return np.full(window.slots, usual)
    return np.minimum(np.minimum.reduceat(window.forecasts[key][: window.edges[-1]], window.starts), usual)


def in_service(window: Window, name: str) -> Array:
    """1 in the slots that no outage of the device touches."""
    return lowest(window, AVAILABLE.of(name), 1.0)


def out_of_service(frame: Frame, name: str) -> Any:
    """A parameter that is 1 in the slots that an outage of the device touches."""
    return frame.by_slot(lambda w: 1 - in_service(w, name))


def _unserved_price(plant: Plant, unit: str) -> float:
    return plant.unserved_per_kg if unit == "kg" else plant.unserved_per_kwh


def breach_price(plant: Plant, unit: str = "kwh") -> float:
    """Per kWh or kg, for what a plan may do only when nothing else is feasible."""
    return 10 * max(_unserved_price(plant, unit), 1)


def shortfall_price(frame: Frame, price: float, unit: str) -> Any:
    """A target before the run's end is not billed, so it must never be worth turning a customer away for."""
    most = TARGET_SHARE * _unserved_price(frame.plant, unit)
    return frame.number(lambda w: price if w.final else min(price, most))


def credit_leftover(frame: Frame, name: str, above_target: Term) -> None:
    """Credit what a store holds beyond its target at the window's end, so that a free surplus is stored.

    cost = -worth * (level + shortfall - target)        in the last slot

    Args:
        frame: The frame whose cost takes the credit.
        name: The store, by which `Window.worth` is read.
        above_target: The bracket above, by slot.
    """
    worth = frame.number(lambda w: w.worth.get(name, 0.0))
    frame.cost(-worth * frame.at_end(above_target))


def add_reactive(device: Reactive, block: Any, name: str, frame: Frame, on: Any = None) -> Term:
    """Reactive power has no effect but on the grid, so it is planned only along with the grid's limits."""
    if not (plans_grid(frame.plant) and device.reactive_setpoints(name)):
        return nothing
    block.inject, block.absorb = frame.variable(0, device.inject_kvar), frame.variable(0, device.absorb_kvar)
    if on is not None:
        block.injects_when_on = frame.each(lambda t: block.inject[t] <= device.inject_kvar * on[t])
        block.absorbs_when_on = frame.each(lambda t: block.absorb[t] <= device.absorb_kvar * on[t])
    frame.cost(NUDGE * frame.total(lambda t: block.inject[t] + block.absorb[t]))
    frame.setpoint(REACTIVE_KVAR.of(name), lambda t: block.absorb[t] - block.inject[t])
    return frame.outputs[REACTIVE_KVAR.of(name)]


def add_level(device: Store, block: Any, name: str, frame: Frame, top: Any = None, leaks: bool = False) -> Any:
    """Add and return `block.level`, with the cost of ending below its target. `top` reads a lower maximum."""
    low, _, high = device.levels

    def margin(window: Window) -> float:
        return window.limits.store_margin * (high - low)

    # A measured level or a target outside the bounds must not make the model infeasible.
    floor = frame.number(lambda w: min(low + margin(w), w.state[name]))
    ceiling = frame.number(
        lambda w: max(min(max(high - margin(w), w.targets[name]), top(w) if top else high), w.state[name])
    )
    block.level = level = frame.variable(0 if leaks else floor, ceiling)
    if leaks:  # with no supply, a leak takes the level below any floor
        block.dip = frame.variable(0, floor)
        block.floor = frame.each(lambda t: level[t] + block.dip[t] >= floor)
        frame.penalty(breach_price(frame.plant, device.unit) * sum(block.dip.values()))
    target = frame.number(lambda w: w.targets[name])
    block.shortfall = frame.variable(0, frame.by_slot(lambda w: w.last * w.targets[name]))
    block.end = frame.each(lambda t: frame.last[t] * (level[t] + block.shortfall[t] - target) >= 0)
    frame.cost(shortfall_price(frame, device.end_shortfall_price, device.unit) * sum(block.shortfall.values()))
    credit_leftover(frame, name, lambda t: level[t] + block.shortfall[t] - target)
    frame.level(name, level.__getitem__)
    return level


@build.register
def _buffer(device: Buffer, block: Any, name: str, frame: Frame) -> Terms:
    level = add_level(device, block, name, frame, leaks=device.loss > 0)
    before = frame.before(level, name)
    kept = frame.by_slot(lambda w: device.decay(w.hours)[0]) if device.loss else [1] * len(frame.slots)
    per_filled = frame.by_slot(lambda w: 1 / device.decay(w.hours)[1]) if device.loss else frame.per_hour

    def inflow(t: int) -> Any:
        return per_filled[t] * (level[t] - kept[t] * before(t))

    out, into = (None if rate == np.inf else rate for rate in device.rates)
    if (out, into) != (None, None):
        block.rates = frame.each(lambda t: (None if out is None else -out, inflow(t), into))
    if sum(other.carrier == device.carrier for other in frame.plant.of(Buffer, site_of(name)).values()) > 1:
        frame.setpoint(name, inflow)
    return Terms(**{device.carrier: inflow})
