"""Keeps free what all reserves together hold: in each device, in the stores, and at the connections."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import pyomo.environ as pyo

from cosim.contracts.duty import UP
from cosim.core.keys import limit_key, site_of
from cosim.devices.abilities import Adjusts, Stores
from cosim.devices.plant import UNLIMITED_KW
from cosim.optimise.blocks.base import breach_price, has_series, in_service, lowest, sunk_floor
from cosim.optimise.blocks.grid_ban import reserve_rules
from cosim.optimise.frame import Frame, Held, Term
from cosim.optimise.outputs import LEVEL

Rule = Callable[[int], Any]


def add_headroom(block: Any, frame: Frame) -> None:
    """The limits on `frame.held`. They are those by which the plant finds what is missing."""
    block.direction = pyo.Block(sorted({each.direction for each in frame.held}))
    for direction, own in block.direction.items():
        held = [each for each in frame.held if each.direction == direction]
        sites = sorted({site_of(each.device) for each in held})
        own.site = pyo.Block(sites)
        rules = [*_devices(own, held, direction, frame), *_connection(held, None, direction, frame)]
        for site in sites:
            at_site = [each for each in held if site_of(each.device) == site]
            rules += _connection(at_site, site, direction, frame)
            rules += reserve_rules(at_site, site, direction, frame)
            _add_tanks(own.site[site], at_site, site, direction, frame)
        for number, rule in enumerate(rules):
            own.add_component(f"limit_{number}", frame.each(rule))


def _kw(held: Sequence[Held], t: int) -> Any:
    return sum(each.kw(t) for each in held)


def _kwh(held: Sequence[Held], t: int) -> Any:
    return sum(each.hours[t] * each.kw(t) for each in held)


def _devices(block: Any, held: list[Held], direction: int, frame: Frame) -> Iterator[Rule]:
    block.device = pyo.Block(list(dict.fromkeys(each.device for each in held)))
    for device, own in block.device.items():
        yield from _device(own, [each for each in held if each.device == device], device, direction, frame)


def _device(block: Any, held: list[Held], device: str, direction: int, frame: Frame) -> Iterator[Rule]:
    """held kW <= its headroom, and for a battery: held kW * hours <= what it can give or take at the slot's end"""
    if device not in frame.headroom:
        raise ValueError(f"{device} `Adjusts`, but its block does not say how far; add it to `frame.headroom`")
    available = frame.by_slot(lambda w: in_service(w, device))

    def within(room: Term) -> Rule:
        return lambda t: _kw(held, t) <= available[t] * room(t)

    yield from map(within, frame.headroom[device].less if direction == UP else frame.headroom[device].more)
    if store := frame.plant.able(Stores).get(device):
        per_kwh = 1 / store.efficiency_out if direction == UP else store.efficiency_in
        room_kwh = _store_room(device, direction, frame)
        if direction == UP and store.levels[0] and store.decay(1.0)[0] < 1:
            yield from _above_minimum(block, lambda t: per_kwh * _kwh(held, t), device, frame)
        else:
            yield lambda t: per_kwh * _kwh(held, t) <= room_kwh(t)


def _above_minimum(block: Any, held_kwh: Term, name: str, frame: Frame) -> Iterator[Rule]:
    """Self-discharge can take a battery below its minimum, where it holds nothing.

    held kWh <= level[t] - minimum        while it holds, and else 0
    """
    minimum, _, highest = frame.plant.able(Stores)[name].levels
    level = frame.outputs[LEVEL.of(name)]
    sunk = frame.by_slot(lambda w: sunk_floor(frame.plant.able(Stores)[name], name, w))
    block.holds = frame.switch()
    yield lambda t: held_kwh(t) <= level(t) - sunk[t] - (minimum - sunk[t]) * block.holds[t]
    yield lambda t: held_kwh(t) <= (highest - minimum) * block.holds[t]


def _add_tanks(block: Any, held: list[Held], site: str, direction: int, frame: Frame) -> None:
    """Tanks make up for the hydrogen that is not made, or take what more is. One that leaks may be below its floor.

    sum of kg_per_kwh * held kW * hours <= what they can give or take at the slot's end + lacking
    """
    kg_per_kwh = {each.device: frame.plant.able(Adjusts)[each.device].kg_per_kwh for each in held}
    if not any(kg_per_kwh.values()):
        return
    rooms_kg = [_store_room(tank, direction, frame) for tank in frame.plant.tanks(site)]

    def has_room(t: int) -> Any:
        needed_kg = sum(kg_per_kwh[each.device] * _kwh([each], t) for each in held)
        return needed_kg <= sum(room(t) for room in rooms_kg) + block.lacking[t]

    block.lacking = frame.variable()
    block.room = frame.each(has_room)
    frame.penalty(breach_price(frame.plant, "kg") * sum(block.lacking.values()))


def _store_room(name: str, direction: int, frame: Frame) -> Term:
    """A measured level outside the bounds must not make the model infeasible."""
    store = frame.plant.able(Stores)[name]
    lowest_level, _, highest_level = store.levels
    level = frame.outputs[LEVEL.of(name)]
    if direction == UP:
        floor = frame.number(lambda w: min(lowest_level, w.state[name]))
        return lambda t: level(t) - floor
    ceiling = frame.number(lambda w: max(store.highest(w.state) if store.highest else highest_level, w.state[name]))
    return lambda t: ceiling - level(t)


def _connection(held: list[Held], site: str | None, direction: int, frame: Frame) -> Iterator[Rule]:
    """That of one site, or the shared one: held kW - direction * metered <= its limit that way"""
    plant = frame.plant
    key = limit_key("export" if direction == UP else "import", site)
    usual_kw = plant.usual_limit(key)
    if usual_kw >= UNLIMITED_KW and not has_series(frame, key):
        return
    limit = frame.by_slot(lambda w: lowest(w, key, usual_kw))
    sites = [site] if site else plant.metered_sites
    yield lambda t: _kw(held, t) - direction * sum(frame.site_kw[each](t) for each in sites) <= limit[t]
