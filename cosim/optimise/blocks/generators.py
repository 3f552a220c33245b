"""Generators and reactive compensation."""

from typing import Any

from cosim.devices.generators import Compensator, Generator
from cosim.optimise.blocks.base import Terms, add_reactive, build
from cosim.optimise.blocks.ramps import add_ramps
from cosim.optimise.blocks.switching import add_running
from cosim.optimise.frame import Frame, Room, Term


@build.register
def _generator(device: Generator, block: Any, name: str, frame: Frame) -> Terms:
    load = add_running(device, block, name, frame, commitment=True, run_hours=device.min_up_hours)
    frame.cost(device.cost_per_kwh * frame.total(load))
    if device.cost_per_kw2_h:
        _add_square_cost(device, block, frame)
    by_ramps = add_ramps(device, block, name, frame, load)
    could_rise: list[Term] = [lambda t: device.max_kw * block.on[t] - load(t), *by_ramps.rise]
    could_fall: list[Term] = [lambda t: load(t) - device.lowest_kw * block.on[t], *by_ramps.fall]
    frame.headroom[name] = Room(less=could_rise, more=could_fall)
    return Terms(power=frame.outputs[name], reactive=add_reactive(device, block, name, frame, block.on))


def _add_square_cost(device: Generator, block: Any, frame: Frame) -> None:
    """The square is multiplied out, since a cost may square single variables only.

    load² = lowest_kw² * on + 2 * lowest_kw * above + above²
    """

    def load_squared(t: int) -> Any:
        return device.lowest_kw**2 * block.on[t] + 2 * device.lowest_kw * block.above[t] + block.above[t] ** 2

    frame.cost(device.cost_per_kw2_h * frame.total(load_squared))


@build.register
def _compensator(device: Compensator, block: Any, name: str, frame: Frame) -> Terms:
    return Terms(reactive=add_reactive(device, block, name, frame))
