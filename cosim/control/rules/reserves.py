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
import numpy.typing as npt

from cosim.control.rules.description import NEGLIGIBLE, Customer, Store, Supply
from cosim.control.rules.networks import Network, routes_to, usable_capacity
from cosim.control.rules.situation import Situation
from cosim.data.base import Array
from cosim.devices.balances import HYDROGEN, POWER


@dataclass(frozen=True)
class Caution:
    """How far the forecast is trusted."""

    charging_share: float
    """The share of later chances to charge that is counted on."""
    shortage_factor: float
    """What the plant's own stores hold for a shortage, over what the forecast shows."""
    trusts_fuel: bool = True
    """Whether the dearest backup is taken to have hydrogen. The others count only while the stock lasts."""
    serves_minor_uses: bool = True


ON_THE_GRID = Caution(0.5, 1.2)
ON_FUEL = Caution(0.9, 1.0)
BARE = Caution(1.0, 1.0)
FOR_READINESS = Caution(1.0, 1.0, trusts_fuel=False)
ESSENTIAL = Caution(1.0, 1.0, trusts_fuel=False, serves_minor_uses=False)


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

    def __init__(self, situation: Situation, calm: "Rehearsal | None" = None) -> None:
        self.situation, self._calm = situation, calm

    @cached_property
    def on_the_grid(self) -> "Rehearsal":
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


class Rehearsal:
    """Goes through the steps ahead roughly, with stores covering what the supplies cannot.

    Args:
        situation: Where it starts.
        backups: The supplies of power that may run, cheapest first.
        caution: How far the forecast is trusted.
        outputs_now: The machines whose output in the present step is settled; zero if they are off.

    Attributes:
        strained: Whether power runs short at any time before the stores give theirs.
        networks: By carrier, the balances with all that was done.
    """

    def __init__(
        self,
        situation: Situation,
        backups: Sequence[Supply],
        caution: Caution,
        outputs_now: Mapping[Supply, float] | None = None,
    ) -> None:
        self.situation, self.backups, self.caution = situation, backups, caution
        self.outputs_now = outputs_now or {}
        self.window = situation.ahead
        self._rehearse({})
        if fuel := self._fuel_for_other_backups():
            self._rehearse(fuel)

    @property
    def floors(self) -> dict[Store, float]:
        """The level that each store needs at the end of the present step."""
        return self.floors_at(self.window.start)

    def floors_at(self, step: int) -> dict[Store, float]:
        """The level that each store needs at the end of a step of the outlook."""
        index = step - self.window.start
        return {store: levels[index] for store, levels in self._floors.items() if levels[index] > -math.inf}

    def lack(self, supply: Supply) -> Array:
        """The shortage that is left, as far as more of this supply could relieve it."""
        return self.networks[supply.carrier].lack(supply.site)

    @cached_property
    def falls_short(self) -> bool:
        """Whether any power is still lacking."""
        power = self.networks[POWER]
        sites = self.situation.plant.connections
        return self.strained and any(power.lack(site).max() > NEGLIGIBLE for site in sites)

    def _rehearse(self, fuel: Mapping[Supply, Array]) -> None:
        situation = self.situation
        self._floors: dict[Store, list[float]] = {}
        self.networks = {carrier: situation.network(carrier) for carrier in (POWER, *situation.carriers)}
        for supply, kg_per_h in fuel.items():
            self.networks[HYDROGEN].add(supply.site, kg_per_h)
        power = self.networks[POWER]
        carriers = situation.carriers if self.caution.serves_minor_uses else self._drop_minor_uses()
        for backup in self.backups:
            capacity = self._capacity(backup)
            trusted = self.caution.trusts_fuel and backup is self.backups[-1]
            if HYDROGEN in backup.inputs and not trusted:
                capacity = capacity * self._has_fuel(backup, np.minimum(power.lack(backup.site), capacity))
            power.add(backup.site, -capacity)
        stores = situation.stores_of(POWER)
        dues = {store: self._use(store, power, helps=False) for store in stores if store.borrowed}
        for carrier in carriers:
            self._make(carrier)
        self.strained = any(power.lack(site).max() > NEGLIGIBLE for site in situation.plant.connections)
        if not self.strained:
            return
        for store in stores:
            if store in dues:
                if power.lack(store.site).max() <= NEGLIGIBLE:
                    continue
                power.add(store.site, -dues[store])
            self._use(store, power)

    def _drop_minor_uses(self) -> list[int]:
        """Take the minor customers off the network. Returns the carriers that are still worth making."""
        situation = self.situation
        for use in situation.minor_uses:
            if isinstance(use, Customer):
                self.networks[POWER].add(use.site, -use.firm[self.window])
        makers = [supply for supply in situation.plant.supplies if POWER in supply.inputs]
        worth_making = {maker.carrier for maker in makers if maker not in situation.minor_uses}
        return [carrier for carrier in situation.carriers if carrier in worth_making]

    def _capacity(self, supply: Supply) -> Array:
        return supply.capacity(self.situation.state, self.window, self.outputs_now.get(supply))

    def _has_fuel(self, backup: Supply, output: Array) -> Array:
        """1 in the steps until a backup with this `output` would have used up the hydrogen, and 0 afterwards."""
        plant, state = self.situation.plant, self.situation.state
        if HYDROGEN not in self.networks:
            return 0 * output
        senders = routes_to(plant, HYDROGEN, backup.site, self.window)
        used = output * backup.draws[HYDROGEN][self.window]
        used = used + sum(self.networks[HYDROGEN].net(sender) for sender in senders)
        for supply in plant.supplies_of(HYDROGEN):
            if supply.site in senders and not supply.inputs:
                used = used - np.minimum(supply.rating[self.window], senders[supply.site].capacity)
        tanks = [store for store in plant.stores_of(HYDROGEN) if store.site in senders]
        stock = sum(tank.level(state) - tank.lowest[self.window.start] for tank in tanks)
        return np.asarray(np.cumsum(np.maximum(used, 0)) * plant.hours <= stock + NEGLIGIBLE, dtype=float)

    def _fuel_for_other_backups(self) -> dict[Supply, Array]:
        """The hydrogen that dearer backups will need, for the shortage that no backup without it can cover."""
        others = [supply for supply in self.situation.plant.supplies_of(POWER) if supply not in self.backups]
        if HYDROGEN not in self.networks or not others or not self.falls_short:
            return {}
        power, fuel = self.networks[POWER].copy(), {}
        for supply in sorted(others, key=lambda supply: HYDROGEN in supply.inputs):
            output = np.minimum(power.lack(supply.site), self._capacity(supply))
            power.add(supply.site, -output)
            runs = output > NEGLIGIBLE
            if HYDROGEN in supply.inputs and runs.any():
                output = np.maximum(output, supply.minimum[self.window]) * runs
                fuel[supply] = output * supply.draws[HYDROGEN][self.window]
        return fuel

    def _make(self, carrier: int) -> None:
        """Make heat or hydrogen from spare power, let the stores cover the rest, and book what the supplies draw."""
        situation, network = self.situation, self.networks[carrier]
        supplies = situation.merit_order(carrier, float(situation.buy[0]))
        # What draws nothing comes first, which leaves the most for others, and what burns hydrogen comes last.
        supplies = sorted(supplies, key=lambda supply: (HYDROGEN in supply.inputs, POWER in supply.inputs))
        capacities = {supply: self._capacity(supply) for supply in supplies}
        # Like any backup, a CHP is counted on only from its own stage.
        called_on = {backup.key for backup in self.backups}
        counted = {s: capacity for s, capacity in capacities.items() if HYDROGEN not in s.inputs or s.key in called_on}
        with_spare_power = usable_capacity(counted, self.window, self.networks[POWER])
        supplied = network.copy()
        for supply, capacity in with_spare_power.items():
            supplied.add(supply.site, -capacity)
        for store in situation.stores_of(carrier):
            network.add(store.site, self._use(store, supplied))
        outputs = dict.fromkeys(supplies, network.none)
        for supply, capacity in with_spare_power.items():
            outputs[supply] = np.minimum(network.lack(supply.site), capacity)
            network.add(supply.site, -outputs[supply])
        # What is still lacking needs power that is not spare. It becomes a shortage for the batteries.
        for supply, capacity in usable_capacity(capacities, self.window, None).items():
            more = np.minimum(network.lack(supply.site), capacity - outputs[supply])
            network.add(supply.site, -more)
            for drawn in supply.inputs & self.networks.keys():
                self.networks[drawn].add(supply.site, (outputs[supply] + more) * supply.draws[drawn][self.window])

    def _use(self, store: Store, network: Network, helps: bool = True) -> Array:
        """Have a store meet what it is due and, if it `helps`, cover what it can. Returns its flows, as booked."""
        window, state = self.window, self.situation.state
        lack = network.lack(store.site) if helps else network.none
        if not store.borrowed and lack.max() <= NEGLIGIBLE:
            return network.none
        per_unit_in, per_unit_out = store.filled * store.efficiency_in, store.filled / store.efficiency_out
        full_gain = store.max_in[window] * per_unit_in
        room = network.room(store.site)
        if store.least:
            room = room * (room >= store.least)
            lack = np.maximum(lack, store.least) * (lack > NEGLIGIBLE)
        if store.min_charge_steps > 1:  # a charge that began just before a shortage could not stop for it
            room = room * ~_soon(lack > NEGLIGIBLE, store.min_charge_steps)
        gain = np.minimum(room * per_unit_in, full_gain)
        loss = np.minimum(lack, store.max_out[window]) * per_unit_out
        change = np.zeros(len(gain))
        self._floors[store] = [-math.inf] * len(gain)
        for stay in store.stays:
            steps = slice(max(stay.start - window.start, 0), max(stay.stop - window.start, 0))
            if not len(change[steps]):
                continue
            level = store.level(state) if steps.start == 0 else store.home
            course = Course(level, store.lowest[window][steps], store.highest(state), store.kept, gain[steps])
            if store.borrowed:
                course.insist_on_dues(full_gain[steps])
            covered = course.affordable(loss[steps])
            margin = 1.0 if store.borrowed else self.caution.shortage_factor
            floors = course.least_levels(course.gain * self.caution.charging_share - covered * margin)
            change[steps] = course.changes(floors, covered)
            self._floors[store][steps] = floors
        flows = np.where(change > 0, change / per_unit_in, change / per_unit_out)
        network.add(store.site, flows)
        return flows


@dataclass
class Course:
    """A store's level through the steps of one stay. Every amount is a change of level in one step."""

    level: float
    """At the start."""
    lowest: Array
    """At each step's end."""
    highest: float
    kept: float
    gain: Array
    """What it could take in."""

    def least_levels(self, changes: Array) -> list[float]:
        """For each step's end, the least level from which the later `changes` never take it below `lowest`."""
        levels, needed, highest, kept = [], -math.inf, self.highest, self.kept
        for lowest, change in zip(self.lowest[::-1].tolist(), changes[::-1].tolist(), strict=True):
            if needed < lowest:
                needed = lowest
            elif needed > highest:
                needed = highest
            levels.append(needed)
            needed = (needed - change) / kept
        return levels[::-1]

    def insist_on_dues(self, full_gain: Array) -> None:
        """Where spare power will not bring it to what it is due, raise `gain` evenly toward its `full_gain`."""
        missing = self.lowest - self.level - np.cumsum(self.gain)
        worst = int(missing.argmax())
        unused = (full_gain - self.gain) * (np.arange(len(full_gain)) <= worst)
        if missing[worst] > 0 and unused.any():
            self.gain = self.gain + unused * min(missing[worst] / unused.sum(), 1)

    def affordable(self, loss: Array) -> Array:
        """The part of each `loss` that it can bear, if it charges whenever it can and serves the earliest first."""
        if self._lasts(loss, float(self.lowest.max())):
            return loss
        level, borne = self.level, []
        for gain, wanted, floor in zip(self.gain.tolist(), loss.tolist(), self.least_levels(self.gain), strict=True):
            level = min(level * self.kept + gain, self.highest)
            borne.append(min(wanted, max(level - floor, 0.0)))
            level -= borne[-1]
        return np.array(borne)

    def changes(self, floors: list[float], loss: Array) -> Array:
        """What it takes in and gives out, if it bears each `loss` and charges only to keep its `floors`."""
        if self._lasts(loss, max(floors)):
            return -loss
        level, changes = self.level, []
        for gain, lost, floor in zip(self.gain.tolist(), loss.tolist(), floors, strict=True):
            level = level * self.kept - lost
            taken = min(gain, max(floor - level, 0.0))
            level += taken
            changes.append(taken - lost)
        return np.array(changes)

    def _lasts(self, loss: Array, floor: float) -> bool:
        """Whether it stays above a `floor` even if it never charges."""
        return bool(self.level * self.kept ** len(loss) - loss.sum() >= floor)


def _soon(happens: npt.NDArray[np.bool_], steps: int) -> npt.NDArray[np.bool_]:
    """For each step, whether something happens within so many `steps`, that one included."""
    return np.convolve(happens, np.ones(steps))[steps - 1 :] > 0


def _highest(floors: Mapping[Store, float], others: Mapping[Store, float]) -> dict[Store, float]:
    return {**floors, **{store: max(level, floors.get(store, level)) for store, level in others.items()}}
