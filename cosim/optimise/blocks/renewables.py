"""PV and wind."""

from typing import Any

from cosim.devices.renewables import Renewable
from cosim.optimise.blocks.base import Terms, build
from cosim.optimise.frame import Frame


@build.register
def _renewable(device: Renewable, block: Any, name: str, frame: Frame) -> Terms:
    block.used = used = frame.variable(0, frame.forecast(name))
    frame.cost(device.cost_per_kwh * frame.total(used.__getitem__))
    frame.setpoint(name, lambda t: -used[t], caps=name)
    return Terms(power=lambda t: -used[t])
