"""Hydrogen markets and pipelines."""

from typing import Any

from cosim.devices.quantities import PRICE_PER_KG
from cosim.devices.trade import HydrogenMarket, HydrogenSale, Pipeline
from cosim.optimise.blocks.base import Terms, build
from cosim.optimise.frame import Frame


@build.register
def _market(device: HydrogenMarket, block: Any, name: str, frame: Frame) -> Terms:
    block.traded = traded = frame.variable(0, device.max_kg_per_h)
    price, sign = frame.forecast(PRICE_PER_KG.of(name)), 1 if isinstance(device, HydrogenSale) else -1
    frame.cost(-sign * frame.total(lambda t: price[t] * traded[t]))
    frame.setpoint(name, traded.__getitem__)
    return Terms(hydrogen=lambda t: sign * traded[t])


@build.register
def _pipeline(device: Pipeline, block: Any, name: str, frame: Frame) -> Terms:
    """The site at its other end takes the same term with the other sign."""
    block.out = out = frame.variable(0, device.max_kg_per_h)
    block.back = back = frame.variable(0, device.max_kg_per_h * device.two_way)
    frame.cost(device.spread_per_kg * frame.total(lambda t: out[t] + back[t]))
    frame.setpoint(name, lambda t: out[t] - back[t])
    return Terms(hydrogen=frame.outputs[name])
