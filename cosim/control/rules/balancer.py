"""The operator's means against a shortage or a surplus in the present step, and the order in which they are used."""

import math
from functools import partial

from cosim.control.rules.board import Board, Snapshot
from cosim.control.rules.description import NEGLIGIBLE, Ability, Store, Supply
from cosim.control.rules.reserves import Stage
from cosim.control.rules.situation import Situation
from cosim.devices.balances import POWER

Keys = frozenset[str]
NO_KEYS: Keys = frozenset()


class Balancer:
    """Moves devices on a board. A move that upsets the heat or hydrogen balance mends it, or is taken back.

    In every method, `stage` says what the stores keep and what power is worth, and `barred` holds the keys of
    what must be left as it is.
    """

    def __init__(self, situation: Situation, board: Board) -> None:
        self.situation, self.plant, self.board = situation, situation.plant, board
        self._ready_points: dict[str, float] = {}

    def cover_power(self, stage: Stage) -> None:
        """Use less for making hydrogen and heat, draw on the stores, decline sales, and then run backups."""
        board = self.board
        for maker in reversed(self._makers(stage)):
            if board.output(maker):  # one that is still starting up draws no more than when it is off
                lack = board.lack(POWER, maker.site)
                self._adjust(maker, POWER, self._rest_point(maker, stage), -lack, stage, NO_KEYS)
        if stage.last_resort:
            self._decline_sales(POWER, math.inf)
            self._run_backups(stage)
        self._draw_on_stores(POWER, stage, NO_KEYS)
        if stage.backups:
            self._decline_sales(POWER, stage.power_price)
        self._run_backups(stage)

    def cover(self, carrier: int, stage: Stage, barred: Keys = NO_KEYS) -> None:
        """Cover a lack of heat or hydrogen from the stores, and then from the supplies in their order of merit."""
        if not self.board.is_short(carrier):
            return
        if stage.last_resort:
            self._decline_sales(carrier, math.inf)
        self._draw_on_stores(carrier, stage, barred)
        for supply in self.situation.merit_order(carrier, stage.power_price):
            if supply.key not in barred:
                self.run(supply, stage, barred)

    def absorb(self, carrier: int, stage: Stage, barred: Keys = NO_KEYS, waste: bool = True) -> None:
        """Find a use for a surplus. With `waste` it may also be thrown away, so that a machine can keep running."""
        board = self.board
        if not board.has_surplus(carrier):
            return
        running = [supply for supply in self._dearest_first(carrier, stage) if supply.key not in barred]
        running = [supply for supply in running if board.points[supply.key]]
        stores = [store for store in self.situation.stores_of(carrier) if store.key not in barred]
        for supply in running:
            lowest = max(board.minimum_point(supply), self._rest_point(supply, stage), key=abs)
            self._take_up(supply, carrier, lowest, stage, barred)
        for customer in self.plant.customers_of(carrier):
            self._fill(customer, board.range(customer)[1])
        for store in stores:
            self._fill(store, self._useful_intake(store))
        for outlet in self.plant.outlets:
            if outlet.carrier == carrier and (waste or outlet.earns[self.situation.step]):
                self._fill(outlet, board.range(outlet)[1])
        if carrier == POWER:
            self._absorb_power(stage, barred, stores)
        for supply in running:
            self._adjust(supply, carrier, board.off_point(supply), board.surplus(carrier, supply.site), stage, barred)

    def run(self, supply: Supply, stage: Stage, barred: Keys = NO_KEYS, most: float = math.inf) -> None:
        """Raise a supply by what is lacking, or by `most`. It stays off if its minimum load has nowhere to go."""
        board, carrier, site = self.board, supply.carrier, supply.site
        lack = board.lack(carrier, site)
        if min(lack, most) <= NEGLIGIBLE:
            return
        full = board.full_point(supply)
        if supply.flows(full, board.now)[carrier] >= 0:  # it would only be starting up
            if carrier != POWER and not (barred or stage.last_resort):
                self.start(supply, stage)
            return
        before = board.save()
        self._adjust(supply, carrier, full, -min(lack, most), stage, barred)
        if board.surplus(carrier, site) <= NEGLIGIBLE:
            return
        self.absorb(carrier, stage, barred | {supply.key})
        for store in self.situation.stores_of(carrier):
            if store.least:  # the surplus may be too small for it, and the supply can make up the difference
                board.move(store, carrier, board.range(store)[1], board.surplus(carrier, site), overshoot=True)
        self._adjust(supply, carrier, full, -board.lack(carrier, site), stage, barred)
        if board.surplus(carrier, site) > NEGLIGIBLE or board.lack(carrier, site) >= lack:
            board.restore(before)

    def start(self, supply: Supply, stage: Stage) -> None:
        """Bring a supply that is off to its minimum load, if it may run."""
        board = self.board
        if not board.points[supply.key] and board.full_point(supply):
            self._go(supply, supply.carrier, board.save(), stage, NO_KEYS, False, board.minimum_point(supply))

    def keep_running(self, supply: Supply, output: float, stage: Stage) -> None:
        """Run a supply at an `output` or its minimum load, and keep it there unless there is no other way."""
        board = self.board
        self.start(supply, stage)
        more = output - board.output(supply)
        if more > 0:
            self._adjust(supply, supply.carrier, board.full_point(supply), -more, stage, NO_KEYS)
        self._ready_points[supply.key] = board.points[supply.key]

    def charge_from(self, generator: Supply, battery: Store, most: float) -> float:
        """Raise a generator to charge a battery by up to `most` kW more. Returns by how much."""
        board = self.board
        full = board.full_point(generator)
        spare = -generator.flows(full, board.now)[POWER] - board.output(generator)
        before, point = board.save(), board.points[battery.key]
        board.move(battery, POWER, board.range(battery)[1], max(min(spare, most), 0.0), overshoot=False)
        board.move(generator, POWER, full, -board.lack(POWER, generator.site), overshoot=False)
        if board.is_short(POWER):
            board.restore(before)
        return board.points[battery.key] - point

    def floor_point(self, store: Store, stage: Stage) -> float:
        """The lowest point that keeps a store's reserve, as far as its ratings allow."""
        low, high = self.board.range(store)
        if store not in stage.floors:
            return low
        point = min(max(store.point_for(stage.floors[store], self.situation.state), low), high)
        least = self.board.spans[store.key].least
        if NEGLIGIBLE < point < least <= high:
            return least
        if abs(point) < least:
            return 0.0
        return point

    def _makers(self, stage: Stage) -> list[Supply]:
        """The supplies that make heat or hydrogen from power: heat first, and the cheapest first."""
        orders = [self.situation.merit_order(carrier, stage.power_price) for carrier in self.situation.carriers]
        return [supply for order in orders for supply in order if POWER in supply.inputs]

    def _dearest_first(self, carrier: int, stage: Stage) -> list[Supply]:
        if carrier == POWER:
            return list(self.situation.backups)[::-1]
        return self.situation.merit_order(carrier, stage.power_price)[::-1]

    def _rest_point(self, supply: Supply, stage: Stage) -> float:
        """The point nearest to zero that a supply may take, while it stays ready for a shortage to come."""
        if supply.key in self._ready_points and not stage.last_resort:
            return self._ready_points[supply.key]
        return self.board.off_point(supply)

    def _run_backups(self, stage: Stage) -> None:
        for backup in stage.backups:
            self.run(backup, stage)

    def _decline_sales(self, carrier: int, cost: float) -> None:
        """Decline the optional sales that earn less than it would `cost` to serve them."""
        board = self.board
        for customer in self.plant.customers_of(carrier):
            firm = board.range(customer)[0]
            if board.points[customer.key] > firm and customer.price[self.situation.step] < cost:
                board.move(customer, carrier, firm, -board.lack(carrier, customer.site), overshoot=True)

    def _draw_on_stores(self, carrier: int, stage: Stage, barred: Keys) -> None:
        """Down to their reserves: first they stop charging, and then they give."""
        board = self.board
        stores = [store for store in self.situation.stores_of(carrier) if store.key not in barred]
        ends = [(store, max(self.floor_point(store, stage), 0.0)) for store in stores]
        ends += [(store, self.floor_point(store, stage)) for store in stores if self._gives(store, stage)]
        for store, end in ends:
            if end >= board.points[store.key] or (lack := board.lack(carrier, store.site)) <= NEGLIGIBLE:
                continue
            if not board.spans[store.key].least:
                board.move(store, carrier, end, -lack, overshoot=True)
                continue
            before = board.save()
            board.move(store, carrier, end, -lack, overshoot=True)
            self.absorb(carrier, stage, barred | {store.key})
            board.move(store, carrier, end, -board.lack(carrier, store.site), overshoot=False)
            if board.surplus(carrier, store.site) > NEGLIGIBLE or board.lack(carrier, store.site) >= lack:
                board.restore(before)
                board.move(store, carrier, end, -lack, overshoot=False)

    def _gives(self, store: Store, stage: Stage) -> bool:
        """Whether a store is drawn on at this stage, rather than after the next backup."""
        if store.carrier != POWER or stage.last_resort:
            return True
        if not stage.backups:
            return store.cost_of_use <= min(self.situation.backups.values(), default=math.inf)
        # What is borrowed now would have to be paid back with the same fuel.
        return not store.borrowed and store.cost_of_use <= stage.power_price

    def _useful_intake(self, store: Store) -> float:
        highest = self.board.range(store)[1]
        if store.keeps_surplus:
            return highest
        return min(store.point_for(store.home, self.situation.state), highest)

    def _absorb_power(self, stage: Stage, barred: Keys, stores: list[Store]) -> None:
        """Make heat and hydrogen, then curtail. What is left comes from a minimum load, and any use will do."""
        board = self.board
        makers = [maker for maker in self._makers(stage) if maker.key not in barred]
        for maker in makers:
            if self.plant.has_use_for(maker.carrier):
                self._take_up(maker, POWER, board.full_point(maker), stage, barred)
        for source in sorted(self.plant.sources, key=lambda source: -source.cost):
            self._fill(source, 0.0)
        for store in stores:
            self._fill(store, board.range(store)[1])
        for maker in makers:
            self._take_up(maker, POWER, board.full_point(maker), stage, barred, waste=True)

    def _fill(self, ability: Ability, end: float) -> None:
        """Raise a point toward `end`, as far as there is a surplus."""
        board = self.board
        if end > board.points[ability.key]:
            board.move(ability, ability.carrier, end, board.surplus(ability.carrier, ability.site), overshoot=False)

    def _take_up(
        self, supply: Supply, carrier: int, end: float, stage: Stage, barred: Keys, waste: bool = False
    ) -> None:
        """Move a supply toward `end`, as far as there is a surplus of a carrier."""
        surplus = self.board.surplus(carrier, supply.site)
        self._adjust(supply, carrier, end, surplus, stage, barred, overshoot=False, waste=waste)

    def _adjust(
        self,
        supply: Supply,
        carrier: int,
        end: float,
        amount: float,
        stage: Stage,
        barred: Keys,
        overshoot: bool = True,
        waste: bool = True,
    ) -> None:
        """Like `Board.move`, but only as far as the supply's other carriers can follow."""
        board = self.board
        if abs(amount) <= NEGLIGIBLE or end == board.points[supply.key]:
            return
        go = None
        if _side_carriers(supply, carrier):
            if carrier == POWER:
                barred = barred | self._no_substitutes(supply, amount, stage)
            go = partial(self._go, supply, carrier, board.save(), stage, barred, waste)
        board.move(supply, carrier, end, amount, overshoot, go)

    def _no_substitutes(self, supply: Supply, change_kw: float, stage: Stage) -> Keys:
        """The supplies that would undo what is gained, when this one is moved to change the power by `change_kw`."""
        situation, keys = self.situation, set()
        for other in self.plant.supplies:
            if POWER in other.inputs:
                if change_kw > 0 and supply.carrier == POWER:
                    continue
                if change_kw > 0 or self.board.import_room(other.site) <= NEGLIGIBLE:
                    keys.add(other.key)
            elif change_kw < 0 and other.carrier == supply.carrier and not stage.last_resort:
                if situation.unit_cost(other, stage.power_price) > situation.unit_cost(supply, stage.power_price):
                    keys.add(other.key)
        return frozenset(keys)

    def _go(
        self, supply: Supply, carrier: int, start: Snapshot, stage: Stage, barred: Keys, waste: bool, point: float
    ) -> None:
        """From `start`, take a supply to a point and mend its other balances. Go back as far as they cannot be."""
        board, site = self.board, supply.site
        sides = _side_carriers(supply, carrier)
        barred = barred | {supply.key}
        board.restore(start)
        lacked = {side: board.lack(side, site) for side in sides}
        if abs(point) > abs(start.points[supply.key]):  # it may draw only what customers leave
            lacked |= dict.fromkeys(supply.inputs, 0.0)
        left_over = {side: board.surplus(side, site) for side in sides}
        for _ in range(len(sides) + 1):
            board.set(supply, point)
            errors = {}
            for side in sides:
                self.cover(side, stage, barred)
                self.absorb(side, stage, barred, waste)
                lack = max(board.lack(side, site) - lacked[side], 0.0)
                surplus = max(board.surplus(side, site) - left_over[side], 0.0)
                if max(lack, surplus) > NEGLIGIBLE:
                    errors[side] = surplus - lack
            if not errors:
                return
            side, error = errors.popitem()
            board.move(supply, side, start.points[supply.key], error, overshoot=True)
            point = board.points[supply.key]
            board.restore(start)


def _side_carriers(supply: Supply, carrier: int) -> list[int]:
    """The balances that moving a supply for one carrier's sake upsets. Power is left out: it is balanced last."""
    return [side for side in (supply.carrier, *supply.draws) if side not in (carrier, POWER)]
