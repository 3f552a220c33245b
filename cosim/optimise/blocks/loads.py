"""Customers."""

from typing import Any

from cosim.devices.base import Demand
from cosim.optimise.blocks.base import Terms, build
from cosim.optimise.frame import Frame


@build.register
def _demand(device: Demand, block: Any, name: str, frame: Frame) -> Terms:
    wanted = frame.forecast(name)
    block.unserved = unserved = frame.variable(0, wanted)

    def served(t: int) -> Any:
        return wanted[t] - unserved[t]

    price = frame.plant.unserved_per_kg if device.hydrogen else frame.plant.unserved_per_kwh
    frame.cost(price * frame.total(unserved.__getitem__))
    frame.setpoint(name, served, caps=name)
    return Terms(hydrogen=served) if device.hydrogen else Terms(power=served)
