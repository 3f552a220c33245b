"""PV and wind."""

from typing import Any

from cosim.devices.plant import site_of
from cosim.devices.renewables import Renewable
from cosim.optimise.blocks.base import NUDGE, Terms, add_reactive, build, plans_grid
from cosim.optimise.frame import Frame


@build.register
def _renewable(device: Renewable, block: Any, name: str, frame: Frame) -> Terms:
    available = frame.forecast(name)
    metered = frame.plant.sites[site_of(name)].metered
    if not (metered or plans_grid(frame.plant)):
        return Terms()
    block.used = frame.variable(0, available)
    if not metered:  # nothing else speaks against curtailing it
        frame.cost(10 * NUDGE * frame.total(lambda t: available[t] - block.used[t]))
    frame.cost(frame.total(lambda t: device.fixed_cost_per_h + device.cost_per_kwh * block.used[t]))
    # Tomorrow's surplus is no cheaper than stored energy, or a plan would curtail today's and count on that.
    premium = frame.by_slot(lambda w: w.looks_ahead * max(w.worth.get(name, 0.0) - device.cost_per_kwh, 0))
    frame.cost(frame.total(lambda t: premium[t] * block.used[t]))
    if device.cost_per_kw2_h:
        frame.cost(device.cost_per_kw2_h * frame.total(lambda t: block.used[t] ** 2))
    frame.setpoint(name, lambda t: -block.used[t], caps=name)
    return Terms(power=lambda t: -block.used[t], reactive=add_reactive(device, block, name, frame))
