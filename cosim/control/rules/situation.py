"""Where the operator stands at one step: the state, the prices, and the order of merit that follows from them."""

from collections.abc import Mapping
from functools import cached_property

from cosim.control.rules.description import NEGLIGIBLE, Customer, Description, Store, Supply
from cosim.control.rules.networks import Network, forecast_network, routes_to
from cosim.data.base import Array
from cosim.devices.balances import HYDROGEN, POWER
from cosim.devices.step import Now

HORIZON_HOURS = 24
"""How far ahead the operator looks for a shortage."""
MINOR_SHARE = 0.5
"""A use of power is minor if it is worth less than this share of the dearest customer's."""


class Situation:
    """What all the rules start from.

    Args:
        plant: The plant's abilities over the outlook.
        step: The present step, counted from the outlook's start.
        now: Its forecasts and its state, without setpoints.
        prices: `buy` and `sell` per kWh, from the outlook's start to midnight.
    """

    def __init__(self, plant: Description, step: int, now: Now, prices: Mapping[str, Array]) -> None:
        self.plant, self.step, self.now, self.state = plant, step, now, now.state
        self.buy, self.sell = prices["buy"][step:], prices["sell"][step:]
        self.today = slice(step, step + len(self.buy))
        horizon_end = min(step + round(HORIZON_HOURS / plant.hours), plant.steps)
        self.ahead = slice(step, max(horizon_end, self.today.stop))
        self.carriers = plant.made_carriers
        self._merit_orders: dict[tuple[int, float], list[Supply]] = {}

    @cached_property
    def _networks(self) -> dict[int, Network]:
        return {carrier: forecast_network(self.plant, carrier, self.ahead) for carrier in (POWER, *self.carriers)}

    def network(self, carrier: int) -> Network:
        """A new copy of a carrier's network for the steps `ahead`, before any supply or store has acted."""
        return self._networks[carrier].copy()

    def unit_cost(self, supply: Supply, power_price: float) -> float:
        """What a unit of a supply's output costs now, if power is worth `power_price`."""
        return float(supply.unit_cost(self.step, self.input_prices(supply, power_price)))

    def input_prices(self, supply: Supply, power_price: Array | float) -> dict[int, Array | float]:
        """By carrier, the prices of what a supply draws."""
        if HYDROGEN in supply.inputs:
            return {POWER: power_price, HYDROGEN: self.hydrogen_price(supply.site)}
        return {POWER: power_price}

    def merit_order(self, carrier: int, power_price: float) -> list[Supply]:
        """The supplies of heat or hydrogen, cheapest first if power is worth `power_price`."""
        if (carrier, power_price) not in self._merit_orders:
            supplies = self.plant.supplies_of(carrier)
            if len(supplies) > 1:
                supplies.sort(key=lambda supply: self.unit_cost(supply, power_price))
            self._merit_orders[carrier, power_price] = supplies
        return self._merit_orders[carrier, power_price]

    @cached_property
    def backups(self) -> dict[Supply, float]:
        """The supplies of power, cheapest first, each with its cost per kWh."""
        costs = {supply: self._backup_cost(supply) for supply in self.plant.supplies_of(POWER)}
        return dict(sorted(costs.items(), key=lambda item: item[1]))

    @cached_property
    def stores(self) -> list[Store]:
        """The stores in the order in which they are drawn on.

        The plant's own come before its customers'. The one that would last longest goes first, which keeps the most
        power in hand for a peak.
        """

        def turn(store: Store) -> tuple[bool, float]:
            if store.borrowed:
                return True, store.cost_of_use
            content = store.level(self.state) - store.lowest[self.step]
            return False, -content / max(store.max_out[self.step], NEGLIGIBLE)

        return sorted(self.plant.stores, key=turn)

    def stores_of(self, carrier: int) -> list[Store]:
        """Those of one carrier, in the order of `stores`."""
        return [store for store in self.stores if store.carrier == carrier]

    def value(self, use: Customer | Supply) -> float:
        """What is lost with a unit that a customer goes without, or with a kWh for a supply of heat or hydrogen."""
        if isinstance(use, Customer):
            return use.lost_load_price + float(use.price[self.step])
        values = [self.value(customer) for customer in self.plant.customers_of(use.carrier)]
        return min(values, default=0.0) / max(float(use.draws[POWER][self.step]), NEGLIGIBLE)

    @cached_property
    def minor_uses(self) -> list[Customer | Supply]:
        """The uses of power that are worth far less than the dearest customer's, and are cut to keep a reserve."""
        customers = self.plant.customers_of(POWER)
        dearest = max((self.value(customer) for customer in customers), default=0.0)
        makers = [supply for supply in self.plant.supplies if POWER in supply.inputs]
        uses: list[Customer | Supply] = [*customers, *makers]
        return [use for use in uses if self.value(use) < MINOR_SHARE * dearest]

    def hydrogen_price(self, site: str) -> float:
        """What it costs to replace a kg that is used at a site: by buying it, or by refilling a tank."""
        senders = routes_to(self.plant, HYDROGEN, site, self.ahead)
        prices = [store.refill_price for store in self.plant.stores_of(HYDROGEN) if store.site in senders]
        for supply in self.plant.supplies_of(HYDROGEN):
            if supply.site in senders and not supply.inputs and supply.rating[self.step] > NEGLIGIBLE:
                prices.append(float(supply.unit_cost(self.step, {})))
        return min(prices, default=self.plant.lost_load_price[HYDROGEN])

    def _has_spare_hydrogen(self, site: str) -> bool:
        """Whether the tanks hold more than their home level and all that customers want in the steps ahead."""
        senders = routes_to(self.plant, HYDROGEN, site, self.ahead)
        tanks = [store for store in self.plant.stores_of(HYDROGEN) if store.site in senders]
        above_home = sum(tank.level(self.state) - tank.home for tank in tanks)
        wanted = sum(self._networks[HYDROGEN].net(sender).sum() for sender in senders) * self.plant.hours
        return bool(above_home > wanted + NEGLIGIBLE)

    def _backup_cost(self, supply: Supply) -> float:
        """Its cost per kWh at the load that it would have in a shortage, with its minimum load and its start."""
        step = self.step
        rating = max(float(supply.rating[self.ahead].max()), NEGLIGIBLE)
        lack = self._networks[POWER].lack(supply.site)
        short = lack[lack > NEGLIGIBLE]
        useful = min(float(short[0]), rating) if len(short) else rating
        output = max(useful, float(supply.minimum[step]))
        cost = float(supply.cost_per_h(output, step))
        if HYDROGEN in supply.inputs and not self._has_spare_hydrogen(supply.site):
            cost += output * float(supply.draws[HYDROGEN][step]) * self.hydrogen_price(supply.site)
        if not supply.inertia.status(self.state).running:
            cost += supply.inertia.cycle_cost / (max(len(short), 1) * self.plant.hours)
        # With a store to take it, what a minimum load gives too much is not lost.
        if any(not store.borrowed for store in self.plant.stores_of(POWER)):
            return cost / output
        return cost / useful
