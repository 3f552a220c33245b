"""Generators and reactive compensation."""

from typing import Any

import numpy as np

from cosim.devices.generators import Compensator, Generator
from cosim.devices.quantities import POWER_KW
from cosim.optimise.blocks.base import Terms, add_reactive, breach_price, build, in_service
from cosim.optimise.blocks.switching import add_running
from cosim.optimise.frame import Frame, Term


@build.register
def _generator(device: Generator, block: Any, name: str, frame: Frame) -> Terms:
    load = add_running(device, block, name, frame, True, device.min_up_hours)
    frame.cost(device.cost_per_kwh * frame.total(load))
    if device.cost_per_kw2_h:
        least, on, above = device.lowest_kw, block.on, block.above
        frame.cost(
            device.cost_per_kw2_h * frame.total(lambda t: least**2 * on[t] + 2 * least * above[t] + above[t] ** 2)
        )
    _ramps(device, block, name, frame, load)
    return Terms(power=frame.outputs[name], reactive=add_reactive(device, block, name, frame, block.on))


def _ramps(device: Generator, block: Any, name: str, frame: Frame, load: Term) -> None:
    """A start or a stop may always span the minimum load."""

    def before(t: int) -> Any:
        return load(t - 1) if t else -frame.state(POWER_KW.of(name))

    def limits(per_h: float) -> tuple[Any, Any]:
        return (
            frame.by_slot(lambda w: per_h * w.hours),
            frame.by_slot(lambda w: np.maximum(device.lowest_kw - per_h * w.hours, 0)),
        )

    if device.ramp_up_kw_per_h:
        (rise, to_start), was = limits(device.ramp_up_kw_per_h), frame.before(block.on, name)
        block.ramp_up = frame.each(lambda t: load(t) - before(t) <= rise[t] + to_start[t] * (1 - was(t)))
    if device.ramp_down_kw_per_h:
        fall, to_stop = limits(device.ramp_down_kw_per_h)
        # The plant drops faster when it must: at once in an outage, and when its power has nowhere to go.
        block.dropped = dropped = frame.variable(0, device.max_kw)
        block.ramp_down = frame.each(
            lambda t: before(t) - load(t) <= fall[t] + to_stop[t] * (1 - block.on[t]) + dropped[t]
        )
        running = frame.by_slot(lambda w: in_service(w, name))
        frame.penalty(breach_price(frame.plant) * sum(running[t] * dropped[t] for t in frame.slots))


@build.register
def _compensator(device: Compensator, block: Any, name: str, frame: Frame) -> Terms:
    return Terms(reactive=add_reactive(device, block, name, frame))
