"""A user's store of electricity that is no `Battery`."""

from functools import cached_property
from typing import Literal

from cosim.devices.base import Store
from cosim.devices.registry import register
from cosim.devices.step import Span
from cosim.optimise.blocks.base import Terms, add_level, build


@register
class Flywheel(Store):
    """It is lossless, holds 400 kWh, and takes or gives 100 kW."""

    unit = "kwh"
    type: Literal["flywheel"]
    end_shortfall_per_kwh: float | None = None

    @cached_property
    def levels(self):
        return 0.0, 200.0, 400.0

    def setpoints(self, name):
        return {name: (-100.0, 100.0)}

    def span(self, name, now):
        level = now.state[name]
        return Span(-min(100, level / now.hours), min(100, (400 - level) / now.hours), now.setpoints.get(name, 0))

    def advance(self, name, flows, now):
        return {name: now.state[name] + flows["power_kw"] * now.hours}


@build.register
def flywheel(device: Flywheel, block, name, frame):
    block.power = power = frame.variable(-100, 100)
    level = add_level(device, block, name, frame)
    before = frame.before(level, name)
    block.balance = frame.each(lambda t: frame.per_hour[t] * (level[t] - before(t)) == power[t])
    frame.setpoint(name, lambda t: power[t])
    return Terms(power=frame.outputs[name])
