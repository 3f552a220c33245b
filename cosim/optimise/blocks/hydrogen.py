"""Electrolyser, fuel cell, compressor and tank."""

from typing import Any

from cosim.devices.hydrogen import Compressor, Converter, Electrolyser, Tank
from cosim.devices.plant import site_of
from cosim.optimise.blocks.base import Terms, add_level, build
from cosim.optimise.frame import Frame


@build.register
def _tank(device: Tank, block: Any, name: str, frame: Frame) -> Terms:
    return Terms(hydrogen=add_level(device, block, name, frame))


@build.register
def _converter(device: Converter, block: Any, name: str, frame: Frame) -> Terms:
    """Written with two rows a slot: load counts from the minimum, and stops follow from starts."""
    span = frame.number(lambda w: max(device.max_kw * w.limits.device_share - device.lowest_kw, 0))
    block.on = on = frame.switch()
    block.above = above = frame.variable(0, span)
    block.started = started = frame.variable(0, 1)
    was = frame.before(on, name)
    block.most = frame.each(lambda t: above[t] <= span * on[t])
    block.starts = frame.each(lambda t: started[t] >= on[t] - was(t))
    switches = 2 * sum(started.values()) + was(0) - frame.at_end(on.__getitem__)
    frame.cost(device.running_cost_per_h * frame.total(on.__getitem__) + device.switch_cost * switches)

    def power(t: int) -> Any:
        return device.sign * (device.lowest_kw * on[t] + above[t])

    frame.setpoint(name, power)
    compression = frame.plant.compression_kwh_per_kg(site_of(name)) if isinstance(device, Electrolyser) else 0
    return Terms(
        power=lambda t: (1 + compression * device.made_kg_per_kwh) * power(t),
        hydrogen=lambda t: -device.made_kg_per_kwh * power(t),
    )


@build.register
def _compressor(device: Compressor, block: Any, name: str, frame: Frame) -> Terms:
    """Its power is proportional to the electrolysers', whose blocks carry it."""
    return Terms()
