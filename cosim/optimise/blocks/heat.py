"""Boilers and vents. Heat loads, heat stores and CHP units share the blocks of their kin."""

from typing import Any

from cosim.devices.heat import Boiler, HeatVent
from cosim.optimise.blocks.base import Terms, build
from cosim.optimise.frame import Frame


@build.register
def _boiler(device: Boiler, block: Any, name: str, frame: Frame) -> Terms:
    block.kw = frame.variable(0, frame.number(lambda w: device.max_kw * w.limits.device_share))
    frame.setpoint(name, lambda t: block.kw[t])
    return Terms(power=frame.outputs[name], heat=lambda t: -device.efficiency * block.kw[t])


@build.register
def _vent(device: HeatVent, block: Any, name: str, frame: Frame) -> Terms:
    block.kw = frame.variable(0, device.max_kw)
    frame.setpoint(name, lambda t: block.kw[t])
    return Terms(heat=frame.outputs[name])
