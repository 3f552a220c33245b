"""The local controller: turns setpoints into flows that the plant can deliver."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from cosim.core.keys import AVAILABLE, limit_key, parse_key, site_of
from cosim.devices.abilities import BurnsHydrogen, Compresses, Electrolyses, Links
from cosim.devices.balances import HEAT, HYDROGEN, POWER, Balance, Unit
from cosim.devices.base import Buffer
from cosim.devices.grid_ban import GridBan, bans
from cosim.devices.plant import Plant
from cosim.devices.step import CARRIERS, FLOW_COLUMNS, TINY, Now

PATIENCE = 300
"""Rounds after which every cut is made larger. Only a loop of nearly lossless converters takes that many."""
FOLLOWED_WITHIN = 0.01
"""A device this close to its setpoint has followed it."""


@dataclass(frozen=True)
class Dispatch:
    """What the plant does in one step."""

    flows: dict[str, dict[str, float]]
    """By device and quantity, consumption positive."""
    site_kw: dict[str, float]
    """What each site draws at its meter."""
    site_kvar: dict[str, float]
    """The reactive power that each site draws."""
    adjusted: int
    """How many setpoints could not be followed."""


@dataclass(frozen=True)
class Waiting:
    """A fuel cell that is kept off because an electrolyser runs."""

    cell: Unit
    low: float
    """The end of its span before it was stopped."""
    stacks: list[Unit]

    def release(self) -> bool:
        """Let it help again if the electrolysers have been cut off. Returns whether they have."""
        if any(stack.point for stack in self.stacks):
            return False
        self.cell.span.low = self.low
        return True


class Dispatcher:
    """The local controller of one plant. Call it with a step's `Now`; it keeps nothing from one step to the next.

    Args:
        plant: Its devices and limits.
        driven: By name, the units of devices whose flows are not those of their own equations, but an FMU's.
    """

    def __init__(self, plant: Plant, driven: Mapping[str, Unit] | None = None) -> None:
        self.plant = plant
        self.units = {name: Unit(name, site_of(name), device) for name, device in plant.devices.items()}
        self.units.update(driven or {})
        self.has_driven_units = bool(driven)
        self._columns = [(unit, _flow_columns(unit)) for unit in self.units.values()]
        self._pipes = [(self.units[name], pipe.to) for name, pipe in plant.able(Links).items()]
        self._caps = {name for name, device in plant.devices.items() if device.capped}

        balances = self._site_balances()
        self._hydrogen_and_heat = [
            balance
            for balance in balances.values()
            if balance.carrier != POWER and (balance.members or balance.buffers)
        ]
        self._meters = {site: balances[site, POWER] for site in plant.sites}
        self._shared = Balance(POWER)
        for site in plant.metered_sites:
            self._shared.members += self._meters[site].members
        self.bans = [
            GridBan(site, way, [self.units[name] for name in batteries], self._meters[site])
            for site, way, batteries in bans(plant)
        ]

        self._compression: list[tuple[Balance, dict[str, Compresses]]] = []
        self._rivals: list[tuple[list[Unit], list[Unit]]] = []
        for site in plant.sites:
            self._couple_stacks(site)

    def __call__(self, now: Now) -> Dispatch:
        """The flows that follow the setpoints as far as devices, balances and connections allow."""
        for unit in self.units.values():
            unit.begin(now)
        waiting = self._keep_rivals_apart()
        if len(self._pipes) > 1:
            self._cancel_loops()
        self._settle(self._set_bounds(now), waiting)
        for balance in self._hydrogen_and_heat:
            balance.fill_buffers()
        return self._result(now)

    def _site_balances(self) -> dict[tuple[str, int], Balance]:
        """By site and carrier, each with its members and buffers."""
        balances = {}
        for site in self.plant.sites:
            for carrier in (POWER, HYDROGEN, HEAT):
                balances[site, carrier] = Balance(carrier)
        for unit, columns in self._columns:
            for carrier, _ in columns:
                if isinstance(unit.device, Buffer):
                    balances[unit.site, carrier].buffers.append(unit)
                else:
                    balances[unit.site, carrier].members.append((unit, 1))
        for pipe, far_site in self._pipes:
            balances[far_site, HYDROGEN].members.append((pipe, -1))
        return balances

    def _couple_stacks(self, site: str) -> None:
        """Tie a site's electrolysers to the fuel cells that they exclude, and to the compressors that they need."""
        plant = self.plant
        stacks = [self.units[name] for name in plant.able(Electrolyses, site)]
        cells = [self.units[name] for name in plant.able(BurnsHydrogen, site)]
        if stacks and cells and not plant.sites[site].run_together:
            self._rivals.append((stacks, cells))
        compressors = dict(plant.able(Compresses, site))
        if compressors:
            production = Balance(HYDROGEN, [(stack, 1) for stack in stacks])
            self._compression.append((production, compressors))
            for stack in stacks:
                stack.compression = plant.compression_kwh_per_kg(site)

    def _keep_rivals_apart(self) -> list[Waiting]:
        """An electrolyser and a fuel cell never run together. One that must stay on wins; else the electrolyser."""
        waiting = []
        for stacks, cells in self._rivals:
            if any(unit.span.held for unit in cells):
                for unit in stacks:
                    unit.stop()
            elif any(unit.point for unit in stacks):
                for unit in cells:
                    waiting.append(Waiting(unit, unit.span.low, stacks))
                    unit.stop()
        return waiting

    def _cancel_loops(self) -> None:
        """Hydrogen sent round in a circle gets nowhere, and a shortage would chase it for ever."""
        while True:
            loop = self._find_loop()
            if not loop:
                return
            circling = min(abs(pipe.point) for pipe in loop)
            for pipe in loop:
                pipe.go(pipe.point - math.copysign(circling, pipe.point))

    def _find_loop(self) -> list[Unit]:
        """The pipelines of one circle in which hydrogen flows, if there is any."""
        legs = {}
        for pipe, far_site in self._pipes:
            if pipe.point > 0:
                legs[pipe.site, far_site] = pipe
            elif pipe.point < 0:
                legs[far_site, pipe.site] = pipe
        sorter: TopologicalSorter[str] = TopologicalSorter()
        for sender, receiver in legs:
            sorter.add(receiver, sender)
        try:
            sorter.prepare()
        except CycleError as error:
            _, sites = error.args
            return [legs[leg] for leg in pairwise(sites)]
        return []

    def _set_bounds(self, now: Now) -> list[list[Balance]]:
        """Give each balance this step's bounds. Returns them in the stages in which they are settled."""
        plant, series = self.plant, now.series
        for balance in self._hydrogen_and_heat:
            balance.low = -sum([unit.span.high for unit in balance.buffers])
            balance.high = -sum([unit.span.low for unit in balance.buffers])
        for production, compressors in self._compression:
            if all(series.get(AVAILABLE.of(name), 1.0) for name in compressors):
                production.low = -min(compressor.most_kg_per_h for compressor in compressors.values())
            else:
                production.low = 0.0
        for site, meter in self._meters.items():
            meter.low = -min(plant.sites[site].export_kw, series.get(limit_key("export", site), math.inf))
            meter.high = min(plant.sites[site].import_kw, series.get(limit_key("import", site), math.inf))
        self._shared.low = -min(plant.export_kw, series.get(limit_key("export"), math.inf))
        self._shared.high = min(plant.import_kw, series.get(limit_key("import"), math.inf))

        productions = [production for production, _ in self._compression]
        limited_meters = [meter for meter in self._meters.values() if min(-meter.low, meter.high) < math.inf]
        return [productions + self._hydrogen_and_heat, limited_meters, [self._shared]]

    def _settle(self, stages: list[list[Balance]], waiting: list[Waiting]) -> None:
        """Relieving one balance can upset another, so each round starts again from hydrogen and heat."""
        patience = PATIENCE + 2 * len(self.plant.sites)
        for turn in range(patience + 1000):
            upset = _first_upset(stages[:1])
            # Hydrogen and heat decide what a site draws, and a ban what is left for the connections to carry.
            if not upset and sum(ban.enforce() for ban in self.bans):
                continue
            upset = upset or _first_upset(stages[1:])
            if not upset:
                return
            overshoot = 1.5 ** max(turn - patience, 0)
            for balance in upset:
                excess = balance.excess() * overshoot
                if excess:
                    room = self._room(excess) if balance is self._shared else None
                    balance.relieve(excess, helping=turn < patience, room=room)
            waiting = [cell for cell in waiting if not cell.release()]
        raise RuntimeError("the local controller found no feasible dispatch; check each device's `span` and `flows`")

    def _room(self, excess: float) -> dict[str, float]:
        """How far each site can help the shared connection before it meets its own limit, or a ban."""
        if excess > 0:
            room = {site: meter.total() - meter.low for site, meter in self._meters.items()}
        else:
            room = {site: meter.high - meter.total() for site, meter in self._meters.items()}
        for ban in self.bans:
            if ban.way * excess < 0 and ban.in_use:  # its batteries would back off by all that went further
                room[ban.site] = min(room[ban.site], ban.leeway_kw)
        return room

    def _result(self, now: Now) -> Dispatch:
        flows = {}
        site_kvar = dict.fromkeys(self.plant.sites, 0.0)
        for unit, columns in self._columns:
            row = unit.device.choices(unit.name, unit.point, now)
            for carrier, column in columns:
                row[column] = unit.flows[carrier] + 0.0  # adding zero turns -0.0 into 0.0
            if unit.compression:
                row["power_kw"] = _without_compression_kw(unit)
            if "reactive_kvar" in row:
                site_kvar[unit.site] += row["reactive_kvar"]
            flows[unit.name] = row
        for production, compressors in self._compression:
            for name, compressor in compressors.items():
                flows[name]["power_kw"] = abs(production.total()) * compressor.kwh_per_kg
        site_kw = {site: meter.total() + 0.0 for site, meter in self._meters.items()}
        return Dispatch(flows, site_kw, site_kvar, self._count_adjusted(now, flows))

    def _count_adjusted(self, now: Now, flows: dict[str, dict[str, float]]) -> int:
        adjusted = 0
        for text, asked in now.setpoints.items():
            if text in self._caps:
                # A cap that is not reached is no failure to follow. Asking a customer to give is one.
                lowest, highest = self.plant.setpoints[text]
                missed = asked < lowest and highest > 0
            elif text in self.units:
                missed = abs(self.units[text].point - asked) > FOLLOWED_WITHIN
            else:
                key = parse_key(text)
                missed = abs(flows[key.owner].get(key.quantity, 0.0) - asked) > FOLLOWED_WITHIN
            if missed:
                adjusted += 1
        return adjusted


def _flow_columns(unit: Unit) -> list[tuple[int, str]]:
    """For each of its carriers, the place in its flows and the column."""
    return [(CARRIERS.index(carrier), FLOW_COLUMNS[carrier]) for carrier in unit.device.carriers]


def _first_upset(stages: list[list[Balance]]) -> list[Balance]:
    """The balances that are out of bounds, in the first stage that has any."""
    for stage in stages:
        upset = [balance for balance in stage if balance.excess()]
        if upset:
            return upset
    return []


def _without_compression_kw(stack: Unit) -> float:
    """An electrolyser's own power. The compressors' is recorded under their names."""
    own_kw = stack.flows[POWER] + stack.flows[HYDROGEN] * stack.compression
    if stack.point and abs(own_kw - stack.point) < TINY:
        return stack.point  # they differ by rounding alone
    return own_kw
