"""The bans on charging a site's batteries from the grid, and on discharging them to it."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.core.code import is_ours
from cosim.data.base import Array
from cosim.devices.abilities import Shifts
from cosim.devices.base import Device
from cosim.devices.battery import Battery
from cosim.devices.generators import Generator
from cosim.devices.grid_ban import CHARGING, DISCHARGING, banned_batteries
from cosim.devices.loads import Load
from cosim.devices.renewables import Renewable
from cosim.optimise.blocks.base import in_service, nothing
from cosim.optimise.frame import Frame, Held, Term
from cosim.optimise.window import Window

WIDEST_FACTOR = 10
"""A site without any limit is taken to stay within this many times its ratings and forecasts."""


def add_grid_bans(block: Any, site: str, frame: Frame) -> None:
    """Add `block.ban[way]` for each of a site's bans. Its devices and its meter must have been built."""
    ways = [way for way in (CHARGING, DISCHARGING) if banned_batteries(frame.plant, site, way)]
    if not ways:
        return
    block.ban = pyo.Block(ways)
    for way in ways:
        _add_ban(block.ban[way], site, way, frame)
        _add_own_supply_limit(block.ban[way], site, way, frame)


def _add_ban(block: Any, site: str, way: int, frame: Frame) -> None:
    """For charging, and with the signs turned for discharging:

        charge[t]   <= charge_kw * in_use[t]
        imported[t] <= most import * (1 - in_use[t])
        metered[t]   = imported[t] - exported[t]

    In this form the solver sees that the switch only chooses between two flows, and tightens it.
    """
    block.in_use = frame.switch()
    block.battery = pyo.Block(banned_batteries(frame.plant, site, way))

    def only_in_use(name: str) -> Any:
        flow, rating_kw = _flow(name, way, frame), _rating_kw(name, way, frame)
        return frame.each(lambda t: flow(t) <= rating_kw * block.in_use[t])

    for name, own in block.battery.items():
        own.only_in_use = only_in_use(name)
    most_kw = _most_through_meter_kw(site, way, frame)
    block.forbidden = frame.variable(0, most_kw)
    block.allowed = frame.variable(0, _most_through_meter_kw(site, -way, frame))
    block.split = frame.each(lambda t: way * frame.site_kw[site](t) == block.forbidden[t] - block.allowed[t])
    block.off_grid = frame.each(lambda t: block.forbidden[t] <= most_kw * (1 - block.in_use[t]))


def _add_own_supply_limit(block: Any, site: str, way: int, frame: Frame) -> None:
    """The same without the switch, so that a plan with fractional choices cannot get round the ban either.

        charge[t]    <= max(renewables - demand, 0) + all else that lowers the meter
        discharge[t] <= max(demand - renewables, 0) + all else that raises it

    It rules out no plan that keeps the ban. It is left out beside a user's device, of which too little is known.
    """
    plant, banned = frame.plant, banned_batteries(frame.plant, site, way)
    electric = {name: device for name, device in plant.of(Device, site).items() if "power" in device.carriers}
    if not all(_is_known(name, device, frame) for name, device in electric.items()):
        return
    reliefs = [_relief(name, device, way, frame) for name, device in electric.items()]

    def spare_kw(window: Window) -> Array:
        metered_kw = np.zeros(window.slots)
        for name in plant.of(Load, site):
            metered_kw += window.means(window.forecasts[name])
        for name in plant.of(Renewable, site):
            metered_kw -= window.means(window.forecasts[name]) * in_service(window, name)
        return np.maximum(-way * metered_kw, 0)

    spare = frame.by_slot(spare_kw)
    flows = [_flow(name, way, frame) for name in banned]
    block.own_supply = frame.each(
        lambda t: sum(flow(t) for flow in flows) <= spare[t] + sum(relief(t) for relief in reliefs)
    )


def _is_known(name: str, device: Device, frame: Frame) -> bool:
    """Whether `_relief` can bound what it does."""
    lowest_kw, _ = frame.plant.setpoints.get(name, (0.0, 0.0))
    return is_ours(type(device)) and (isinstance(device, Renewable) or lowest_kw > -np.inf)


def _relief(name: str, device: Device, way: int, frame: Frame) -> Term:
    """The most by which a device makes room for the batteries, beyond what its forecast says. It is never negative."""
    block, power = frame.block.device[name], frame.terms[name].power
    if isinstance(device, Battery):
        return _flow(name, -way, frame)
    if isinstance(device, Load):
        return block.withheld if way == CHARGING else block.spilled  # type: ignore[no-any-return]
    if isinstance(device, Renewable):
        available = frame.by_slot(lambda w: w.means(w.forecasts[name]) * in_service(w, name))
        return nothing if way == CHARGING else lambda t: available[t] + power(t)
    if isinstance(device, Generator):
        return (lambda t: -power(t)) if way == CHARGING else nothing
    lowest_kw, _ = frame.plant.setpoints.get(name, (0.0, 0.0))
    most_given_kw = -min(lowest_kw, 0.0)
    if way == CHARGING:
        return lambda t: most_given_kw
    return lambda t: power(t) + most_given_kw


def reserve_rules(held: Sequence[Held], site: str, direction: int, frame: Frame) -> Iterator[Term]:
    """A ban also holds once the reserve that a site keeps free in one `direction` is called. For more output:

    held at the site <= metered[t]        if the batteries are in use, and else
    held by each of them <= what it draws
    """
    way = -direction
    banned = banned_batteries(frame.plant, site, way)
    if not banned:
        return
    in_use = frame.block.site[site].ban[way].in_use
    most_held_kw = sum(frame.plant.adjustable_kw[name] for name in {each.device for each in held})
    most_kw = _most_through_meter_kw(site, way, frame) + most_held_kw
    yield lambda t: way * frame.site_kw[site](t) + sum(each.kw(t) for each in held) <= most_kw * (1 - in_use[t])

    def only_in_use(name: str) -> Term:
        own = [each for each in held if each.device == name]
        power, rating_kw = frame.terms[name].power, _rating_kw(name, way, frame)
        return lambda t: way * power(t) + sum(each.kw(t) for each in own) <= rating_kw * in_use[t]

    yield from map(only_in_use, banned)


def _flow(name: str, way: int, frame: Frame) -> Term:
    """What a battery charges, or discharges. Of a user's store, only the net power is known."""
    if type(frame.plant.devices[name]) is not Battery:
        return lambda t: way * frame.terms[name].power(t)
    block = frame.block.device[name]
    variable = block.charge if way == CHARGING else block.discharge
    return lambda t: variable[t]


def _rating_kw(name: str, way: int, frame: Frame) -> float:
    lowest_kw, highest_kw = frame.plant.setpoints[name]
    return highest_kw if way == CHARGING else -lowest_kw


def _most_through_meter_kw(site: str, way: int, frame: Frame) -> Any:
    """The most that a site can import, for `CHARGING`, or export: a number, or a parameter."""
    plant = frame.plant
    others = [plant.sites[other] for other in plant.metered_sites if other != site]
    # Beyond the shared limit, only what the other sites give or take can flow.
    if way == CHARGING:
        limit_kw = min(plant.sites[site].import_kw, plant.import_kw + sum(other.export_kw for other in others))
    else:
        limit_kw = min(plant.sites[site].export_kw, plant.export_kw + sum(other.import_kw for other in others))
    if limit_kw < np.inf:
        return limit_kw

    def widest_kw(window: Window) -> float:
        sizes_kw = [shifting.up_kw(0.0) for shifting in plant.able(Shifts, site).values()]
        for name in plant.of(Device, site):
            sizes_kw += [abs(end) for end in plant.setpoints.get(name, ()) if abs(end) < np.inf]
            sizes_kw.append(np.abs(window.forecasts.get(name, 0.0)).max())
        return float(WIDEST_FACTOR * sum(sizes_kw))

    return frame.number(widest_kw)
