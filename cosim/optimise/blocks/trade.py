"""Hydrogen markets and pipelines."""

from typing import Any

from cosim.devices.quantities import PRICE_PER_KG
from cosim.devices.trade import HydrogenMarket, HydrogenSale, Pipeline
from cosim.optimise.blocks.base import Terms, build
from cosim.optimise.frame import Frame


@build.register
def _market(device: HydrogenMarket, block: Any, name: str, frame: Frame) -> Terms:
    sign = 1 if isinstance(device, HydrogenSale) else -1
    price = frame.forecast(PRICE_PER_KG.of(name))
    block.traded = frame.variable(0, device.max_kg_per_h)
    frame.cost(-sign * frame.total(lambda t: price[t] * block.traded[t]))
    frame.setpoint(name, lambda t: block.traded[t])
    return Terms(hydrogen=lambda t: sign * block.traded[t])


@build.register
def _pipeline(device: Pipeline, block: Any, name: str, frame: Frame) -> Terms:
    """The site at its other end takes the same term with the other sign."""
    block.out = frame.variable(0, device.max_kg_per_h)
    block.back = frame.variable(0, device.max_kg_per_h if device.two_way else 0)
    frame.cost(device.spread_per_kg * frame.total(lambda t: block.out[t] + block.back[t]))
    frame.setpoint(name, lambda t: block.out[t] - block.back[t])
    return Terms(hydrogen=frame.outputs[name])
