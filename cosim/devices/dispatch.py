"""The local controller: turns setpoints into flows that the plant can deliver."""

import math
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from cosim.core.keys import AVAILABLE
from cosim.devices.abilities import BurnsHydrogen, Compresses, Electrolyses, Links
from cosim.devices.balances import HEAT, HYDROGEN, POWER, Balance, Unit
from cosim.devices.base import Buffer
from cosim.devices.plant import Plant, limit_key, site_of
from cosim.devices.step import CARRIERS, FLOW_COLUMNS, Now

PATIENCE = 300
"""Rounds after which every cut is made larger. Only a loop of nearly lossless converters takes that many."""


@dataclass(frozen=True)
class Dispatch:
    flows: dict[str, dict[str, float]]
    """By device and quantity, consumption positive."""
    site_kw: dict[str, float]
    site_kvar: dict[str, float]
    adjusted: int
    """The setpoints that could not be followed."""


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
    """Built once for a plant. It keeps nothing from one step to the next."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.units = {name: Unit(name, site_of(name), device) for name, device in plant.devices.items()}
        balances = {(site, carrier): Balance(carrier) for site in plant.sites for carrier in (POWER, HYDROGEN, HEAT)}
        self._columns: list[tuple[Unit, list[tuple[int, str]]]] = []
        for unit in self.units.values():
            columns = [(CARRIERS.index(carrier), FLOW_COLUMNS[carrier]) for carrier in unit.device.carriers]
            self._columns.append((unit, columns))
            for carrier, _ in columns:
                if isinstance(unit.device, Buffer):
                    balances[unit.site, carrier].buffers.append(unit)
                else:
                    balances[unit.site, carrier].members.append((unit, 1))
        self._pipes = [(self.units[name], pipe.to) for name, pipe in plant.able(Links).items()]
        for unit, to in self._pipes:
            balances[to, HYDROGEN].members.append((unit, -1))
        self._stored = [b for b in balances.values() if b.carrier != POWER and (b.members or b.buffers)]
        self._meters = {site: balances[site, POWER] for site in plant.sites}
        self._shared = Balance(POWER, [member for site in plant.metered_sites for member in self._meters[site].members])
        self._compression: list[tuple[Balance, dict[str, Compresses]]] = []
        self._rivals: list[tuple[list[Unit], list[Unit]]] = []
        for site, spec in plant.sites.items():
            stacks, cells = (
                [self.units[name] for name in plant.able(kind, site)] for kind in (Electrolyses, BurnsHydrogen)
            )
            if stacks and cells and not spec.run_together:
                self._rivals.append((stacks, cells))
            if compressors := dict(plant.able(Compresses, site)):
                self._compression.append((Balance(HYDROGEN, [(unit, 1) for unit in stacks]), compressors))
                for unit in stacks:
                    unit.compression = plant.compression_kwh_per_kg(site)
        # A cap that is not reached is no failure to follow.
        self._caps = {name for name, device in plant.devices.items() if device.capped}

    def __call__(self, now: Now) -> Dispatch:
        for unit in self.units.values():
            unit.begin(now)
        waiting = self._keep_rivals_apart()
        if len(self._pipes) > 1:
            self._cancel_loops()
        self._settle(self._bound(now), waiting)
        for balance in self._stored:
            balance.fill_buffers()
        return self._result(now)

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
            legs = {(u.site, to) if u.point > 0 else (to, u.site): u for u, to in self._pipes if u.point}
            sorter: TopologicalSorter[str] = TopologicalSorter()
            for sender, receiver in legs:
                sorter.add(receiver, sender)
            try:
                return sorter.prepare()
            except CycleError as error:
                loop = [legs[leg] for leg in pairwise(error.args[1])]
            circling = min(abs(unit.point) for unit in loop)
            for unit in loop:
                unit.go(unit.point - math.copysign(circling, unit.point))

    def _bound(self, now: Now) -> list[list[Balance]]:
        """This step's balances, in the order in which they are settled."""
        plant, series = self.plant, now.series
        for balance in self._stored:
            balance.low = -sum([unit.span.high for unit in balance.buffers])
            balance.high = -sum([unit.span.low for unit in balance.buffers])
        for balance, compressors in self._compression:
            rates = (c.most_kg_per_h if series.get(AVAILABLE.of(n), 1.0) else 0.0 for n, c in compressors.items())
            balance.low = -min(rates)
        for site, balance in self._meters.items():
            balance.low = -min(plant.sites[site].export_kw, series.get(limit_key("export", site), math.inf))
            balance.high = min(plant.sites[site].import_kw, series.get(limit_key("import", site), math.inf))
        self._shared.low = -min(plant.export_kw, series.get(limit_key("export"), math.inf))
        self._shared.high = min(plant.import_kw, series.get(limit_key("import"), math.inf))
        limited = [balance for balance in self._meters.values() if min(-balance.low, balance.high) < math.inf]
        return [[balance for balance, _ in self._compression] + self._stored, limited, [self._shared]]

    def _settle(self, stages: list[list[Balance]], waiting: list[Waiting]) -> None:
        """Relieving one balance can upset another, so each round starts again from hydrogen and heat."""
        patience = PATIENCE + 2 * len(self.plant.sites)
        for turn in range(patience + 1000):
            for stage in stages:
                if upset := [balance for balance in stage if balance.excess()]:
                    break
            else:
                return
            for balance in upset:
                if excess := balance.excess() * 1.5 ** max(turn - patience, 0):
                    balance.relieve(excess, turn < patience, self._room(excess) if balance is self._shared else None)
            waiting = [cell for cell in waiting if not cell.release()]
        raise RuntimeError("the local controller found no feasible dispatch; check each device's `span` and `flows`")

    def _room(self, excess: float) -> dict[str, float]:
        """How far each site can help the shared connection before it meets its own limit."""
        return {site: b.total() - b.low if excess > 0 else b.high - b.total() for site, b in self._meters.items()}

    def _result(self, now: Now) -> Dispatch:
        flows, site_kvar = {}, dict.fromkeys(self.plant.sites, 0.0)
        for unit, columns in self._columns:
            flows[unit.name] = row = unit.device.choices(unit.name, unit.point, now)
            for carrier, column in columns:
                row[column] = unit.flows[carrier] + 0.0
            if unit.compression:
                row["power_kw"] += unit.flows[HYDROGEN] * unit.compression
                if unit.point and abs(row["power_kw"] - unit.point) < 1e-9:
                    row["power_kw"] = unit.point
            if "reactive_kvar" in row:
                site_kvar[unit.site] += row["reactive_kvar"]
        for balance, compressors in self._compression:
            for name, compressor in compressors.items():
                flows[name]["power_kw"] = abs(balance.total()) * compressor.kwh_per_kg
        adjusted = 0
        for key, asked in now.setpoints.items():
            if key in self._caps:
                adjusted += asked < self.plant.setpoints[key][0] and self.plant.setpoints[key][1] > 0
            elif key in self.units:
                adjusted += abs(self.units[key].point - asked) > 0.01
            else:
                name, _, quantity = key.rpartition(".")
                adjusted += abs(flows[name].get(quantity, 0.0) - asked) > 0.01
        return Dispatch(flows, {site: b.total() + 0.0 for site, b in self._meters.items()}, site_kvar, adjusted)
