"""Generators and reactive compensation."""

from typing import Any

import numpy as np

from cosim.devices.generators import Compensator, Generator
from cosim.devices.quantities import POWER_KW
from cosim.optimise.blocks.base import Terms, add_reactive, breach_price, build, in_service
from cosim.optimise.blocks.switching import add_running
from cosim.optimise.frame import Frame, Room, Term


@build.register
def _generator(device: Generator, block: Any, name: str, frame: Frame) -> Terms:
    load = add_running(device, block, name, frame, commitment=True, run_hours=device.min_up_hours)
    frame.cost(device.cost_per_kwh * frame.total(load))
    if device.cost_per_kw2_h:
        _add_square_cost(device, block, frame)
    could_rise: list[Term] = [lambda t: device.max_kw * block.on[t] - load(t)]
    could_fall: list[Term] = [block.above.__getitem__]
    if device.ramp_up_kw_per_h:
        could_rise.append(_add_ramp_up(device, block, name, frame, load, device.ramp_up_kw_per_h))
    if device.ramp_down_kw_per_h:
        could_fall.append(_add_ramp_down(device, block, name, frame, load, device.ramp_down_kw_per_h))
    frame.headroom[name] = Room(less=could_rise, more=could_fall)
    return Terms(power=frame.outputs[name], reactive=add_reactive(device, block, name, frame, block.on))


def _add_square_cost(device: Generator, block: Any, frame: Frame) -> None:
    """The square is multiplied out, since a cost may square single variables only.

    load² = lowest_kw² * on + 2 * lowest_kw * above + above²
    """

    def load_squared(t: int) -> Any:
        return device.lowest_kw**2 * block.on[t] + 2 * device.lowest_kw * block.above[t] + block.above[t] ** 2

    frame.cost(device.cost_per_kw2_h * frame.total(load_squared))


def _add_ramp_up(device: Generator, block: Any, name: str, frame: Frame, load: Term, kw_per_h: float) -> Term:
    """Returns how much more the ramp would allow.

    load[t] - load[t-1] <= ramp[t] + jump[t] * (1 - on[t-1])
    """
    ramp, jump = _ramp_limits(device, frame, kw_per_h)
    before = _load_before(name, frame, load)
    was_on = frame.before(block.on, name)
    block.ramp_up = frame.each(lambda t: load(t) - before(t) <= ramp[t] + jump[t] * (1 - was_on(t)))
    return lambda t: before(t) + ramp[t] + jump[t] * (1 - was_on(t)) - load(t)


def _add_ramp_down(device: Generator, block: Any, name: str, frame: Frame, load: Term, kw_per_h: float) -> Term:
    """Returns how much more the ramp would allow.

    The plant drops faster when it must: at once in an outage, and when its power has nowhere to go.

    load[t-1] - load[t] <= ramp[t] + jump[t] * (1 - on[t]) + dropped[t]
    """
    ramp, jump = _ramp_limits(device, frame, kw_per_h)
    before = _load_before(name, frame, load)
    block.dropped = frame.variable(0, device.max_kw)
    block.ramp_down = frame.each(
        lambda t: before(t) - load(t) <= ramp[t] + jump[t] * (1 - block.on[t]) + block.dropped[t]
    )
    available = frame.by_slot(lambda w: in_service(w, name))
    frame.penalty(breach_price(frame.plant) * sum(available[t] * block.dropped[t] for t in frame.slots))
    return lambda t: load(t) - before(t) + ramp[t] + jump[t] * (1 - block.on[t]) + block.dropped[t]


def _ramp_limits(device: Generator, frame: Frame, kw_per_h: float) -> tuple[Any, Any]:
    """The ramp in each slot, and the further jump by which a start or a stop can always span the minimum load."""
    ramp = frame.by_slot(lambda w: kw_per_h * w.hours)
    jump = frame.by_slot(lambda w: np.maximum(device.lowest_kw - kw_per_h * w.hours, 0))
    return ramp, jump


def _load_before(name: str, frame: Frame, load: Term) -> Term:
    measured_kw = -frame.state(POWER_KW.of(name))
    return lambda t: load(t - 1) if t else measured_kw


@build.register
def _compensator(device: Compensator, block: Any, name: str, frame: Frame) -> Terms:
    return Terms(reactive=add_reactive(device, block, name, frame))
