"""How a device enters the plant model."""

from dataclasses import dataclass
from functools import singledispatch
from typing import Any

from cosim.devices.base import Device, Store
from cosim.optimise.frame import Frame, Term
from cosim.optimise.window import Window


@dataclass(frozen=True)
class Terms:
    """A device's part in its site's balances, consumption positive."""

    power: Term = lambda t: 0
    hydrogen: Term = lambda t: 0


@singledispatch
def build(device: Device, block: Any, name: str, frame: Frame) -> Terms:
    """Put a device's variables and constraints on its block, and give the frame its costs and setpoints."""
    raise NotImplementedError(f"the plant model has no block for {device.type}")


def add_level(device: Store, block: Any, name: str, frame: Frame) -> Term:
    """Add `block.level` and the cost of ending below its target. Returns the level's rise per hour."""
    low, _, high = device.levels

    def margin(window: Window) -> float:
        return window.limits.store_margin * (high - low)

    # A measured level or a target outside the bounds must not make the model infeasible.
    block.level = level = frame.variable(
        frame.number(lambda w: min(low + margin(w), w.state[name])),
        frame.number(lambda w: max(high - margin(w), w.state[name], w.targets[name])),
    )
    block.shortfall = frame.variable(0, frame.by_slot(lambda w: (w.starts == w.starts[-1]) * high))
    target = frame.number(lambda w: w.targets[name])
    block.end = frame.each(lambda t: frame.last[t] * (level[t] + block.shortfall[t] - target) >= 0)
    frame.cost(device.end_shortfall_price * sum(block.shortfall.values()))
    frame.level(name, level.__getitem__)
    before = frame.before(level, name)
    return lambda t: frame.per_hour[t] * (level[t] - before(t))
