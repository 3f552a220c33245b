"""Looks ahead for shortages: what each store must hold after this step, and which machines must be ready.

What a store must hold depends on what else may be used later. So there is one answer for each `Stage`: with the
connection alone, with the cheapest backup too, and so on. A backup runs only to keep the levels of its own stage,
which is what puts stores before fuel.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from cosim.control.rules.description import NEGLIGIBLE, Store, Supply
from cosim.control.rules.rehearsal import BARE, ESSENTIAL, FOR_READINESS, ON_FUEL, ON_THE_GRID, Rehearsal
from cosim.control.rules.situation import Situation
from cosim.data.base import Array
from cosim.devices.balances import POWER


@dataclass(frozen=True)
class Stage:
    """One step on the way from normal operation to cutting a customer."""

    floors: Mapping[Store, float]
    """The level that each store keeps at the end of this step. One that is not listed may be emptied."""
    power_price: float
    """What a kWh is worth at this stage."""
    backups: Sequence[Supply] = ()
    """The supplies of power that it calls on."""
    last_resort: bool = False
    """Whether cost no longer matters."""
    sheds_minor_uses: bool = False
    """Whether they are cut if it ends with power still short."""


class Reserves:
    """The stages for one situation. Those after the first are worked out only when they matter.

    Args:
        situation: The present one.
        calm: A calm rehearsal on the grid from this or an earlier step, to use in place of a new one.
    """

    def __init__(self, situation: Situation, calm: Rehearsal | None = None) -> None:
        self.situation, self._calm = situation, calm

    @cached_property
    def on_the_grid(self) -> Rehearsal:
        """The steps ahead without any backup."""
        return Rehearsal(self.situation, [], ON_THE_GRID)

    @cached_property
    def normal(self) -> Stage:
        """The stage in which power comes from renewables and the connection."""
        if self._calm:
            floors = self._calm.floors_at(self.situation.step)
        elif self.on_the_grid.falls_short:
            floors = _highest(self.on_the_grid.floors, self._later_stages[0].floors)
        else:
            floors = self.on_the_grid.floors
        return Stage(floors, float(self.situation.buy[0]))

    def stages(self) -> Iterator[Stage]:
        """Normal operation, each backup in turn, the bare reserves, and at last the reserves themselves."""
        yield self.normal
        yield from self._later_stages

    def is_needed_once_started(self, backup: Supply) -> bool:
        """Whether only backups can meet the demand in the first step in which this one would be fully started."""
        unmet = self.on_the_grid.networks[POWER].lack(backup.site)
        ready = math.ceil(backup.inertia.startup)
        return ready < len(unmet) and bool(unmet[ready] > NEGLIGIBLE)

    def unmet_until_surplus(self, site: str) -> Array:
        """The kW that only backups can give, for each such step after this one and before power is next spare."""
        spare = np.flatnonzero(self.situation.network(POWER).room(site) > NEGLIGIBLE)
        end = spare[0] if len(spare) else None
        unmet = self.on_the_grid.networks[POWER].lack(site)[1:end]
        return unmet[unmet > NEGLIGIBLE]

    def outputs_to_be_ready(self) -> dict[Supply, float]:
        """The least outputs of the machines that must run now, since they would be too late for a shortage otherwise.

        That is for a minimum rest, a start-up delay or a ramp. The dearest machine is the first to be let off.
        """
        situation = self.situation
        if not any(supply.inertia.needs_notice for supply in situation.plant.supplies):
            return {}
        supplies = list(situation.backups)
        for carrier in situation.carriers:
            supplies += situation.merit_order(carrier, self.normal.power_price)
        slow = [supply for supply in reversed(supplies) if supply.inertia.needs_notice]
        outputs: dict[Supply, float] = {}
        rehearse = partial(Rehearsal, situation, list(situation.backups), FOR_READINESS)
        with_it = rehearse({})
        for supply in slow:
            without_it = rehearse(outputs | {supply: 0.0})
            missed = without_it.lack(supply) - with_it.lack(supply)
            late = np.flatnonzero(missed[1:] > 1e-6) + 1
            if len(late):
                needed = supply.capacity(situation.state, situation.ahead, output_now=0.0) + missed
                on_the_ramp = needed[late] - supply.inertia.ramp_up * late
                outputs[supply] = max(float(on_the_ramp.max()), float(supply.minimum[situation.step]))
                with_it = rehearse(dict(outputs))
            else:
                outputs[supply] = 0.0
                with_it = without_it
        return {supply: output for supply, output in outputs.items() if output}

    @cached_property
    def _later_stages(self) -> list[Stage]:
        """Built from the last to the first, since an earlier stage keeps at least what a later one does."""
        situation = self.situation
        backups, lost_load = list(situation.backups), situation.plant.lost_load_price[POWER]
        stages = [Stage({}, lost_load, backups, last_resort=True)]
        floors = Rehearsal(situation, backups, BARE).floors
        if situation.minor_uses:
            essential = Rehearsal(situation, backups, ESSENTIAL).floors
            stages.append(Stage(essential, lost_load, backups, last_resort=True, sheds_minor_uses=True))
            floors = _highest(floors, essential)
        stages.append(Stage(floors, lost_load, backups, last_resort=True))
        for count in range(len(backups), 0, -1):
            backup = backups[count - 1]
            floors = _highest(floors, Rehearsal(situation, backups[:count], ON_FUEL).floors)
            stages.append(Stage(floors, situation.backups[backup], [backup]))
        return stages[::-1]


def _highest(floors: Mapping[Store, float], others: Mapping[Store, float]) -> dict[Store, float]:
    highest = dict(floors)
    for store, level in others.items():
        highest[store] = max(level, floors.get(store, level))
    return highest
