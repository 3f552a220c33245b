"""The most that power, hydrogen and heat can cost or fetch at each site."""

from functools import cache

from cosim.devices.abilities import Links, Needs, Offers, Trades
from cosim.devices.inventory import Inventory, Sites
from cosim.devices.inventory import Outlook as Outlook
from cosim.devices.plant import Plant
from cosim.devices.scarcity import Scarcity
from cosim.devices.step import Carrier
from cosim.devices.supply import Supply


class Worth:
    """The highest prices in a plant under an outlook, per kWh, or per kg of hydrogen."""

    def __init__(self, plant: Plant, outlook: Outlook) -> None:
        self.plant = plant
        self.outlook = outlook
        self.inventory = Inventory(plant, outlook)
        self.scarcity = Scarcity(self.inventory)
        self.piping = max((pipe.cost for pipe in plant.able(Links).values()), default=0.0)
        """The most that a pipeline adds to the cost of a kg."""
        # A pool of many sites asks the same questions for each of them.
        self._highest_hydrogen_price = cache(self._find_highest_hydrogen_price)
        self._fetches = cache(self._find_fetches)
        self._dearest_hydrogen = cache(self._find_dearest_hydrogen)
        self._market_price = cache(self._find_market_price)
        self._own_price_of_power = cache(self._find_own_price_of_power)
        self._through_stores = cache(self._find_through_stores)

    def power(self, site: str) -> float:
        """The most that one more kWh costs or fetches: at the market, or where that may not suffice, in the plant."""
        market = self._market_price(self.inventory.reach("power", site))
        return max(market, self._own_price_of_power(self.scarcity.behind_bottleneck(site)))

    def delivered(self, carrier: Carrier, site: str) -> float:
        """The most that serving a customer can cost, or forgo, by any way that the plant may have to use."""
        if carrier == "power":
            return self._through_stores(self.scarcity.behind_bottleneck(site), self.power(site))
        if carrier == "hydrogen":
            dearest = self._dearest_hydrogen(self.inventory.reach("hydrogen", site))
            return max(dearest, self.hydrogen_fetches(site, retail=False))
        costs = [0.0]
        for supply in self.inventory.supplies(site, "heat"):
            costs.append(supply.price(self.delivered(supply.takes or "power", site)))
        return max(costs)

    def dearest(self, carrier: Carrier, site: str) -> float:
        """The same by any way at all, such as a battery or a fuel cell that the connection makes needless."""
        if carrier != "power":
            return self.delivered(carrier, site)
        costs = [self.delivered("power", site)]
        for store in self.inventory.stores("power", (site,)):
            costs.append(store.cost_of_round_trip(self.power(site)))
        for supply in self.inventory.supplies(site, "power"):
            costs.append(supply.price(self.delivered("hydrogen", site)))
        return max(costs)

    def hydrogen_fetches(self, site: str, retail: bool) -> float:
        """The highest hydrogen price within reach, or what a fuel cell's power is worth if that is more.

        `retail` also counts what customers pay for the firm part of their demand.
        """
        return self._fetches(self.inventory.reach("hydrogen", site), retail)

    def _find_fetches(self, sites: Sites, retail: bool) -> float:
        prices = [self._highest_hydrogen_price(sites, retail)]
        for site in sites:
            cells = [rated for rated in self.inventory.rated_supplies(site, "power") if rated.takes == "hydrogen"]
            prices += [(self.power(site) + cell.credit) / cell.taken_per_unit for cell in cells]
        return max(prices)

    def _find_highest_hydrogen_price(self, sites: Sites, retail: bool) -> float:
        prices = [self.inventory.own_price(name) for name, _ in self.inventory.able(Trades, sites)]
        for name, customer in self.inventory.able(Needs, sites):
            if customer.carrier == "hydrogen" and (retail or customer.firm_share < 1):
                prices.append(self.inventory.own_price(name, customer.credit))
        return max(prices, default=0.0)

    def _find_market_price(self, sites: Sites) -> float:
        """The highest price that these sites can meet at their meters."""
        trade_is_billed = len(sites) > 1 and (self.plant.trade_spread or not self.plant.pooled)
        prices = [0.0]
        if trade_is_billed or self.inventory.connection_kw("import", sites).any():
            prices.append(self.outlook.buy_per_kwh)
        if trade_is_billed or self.inventory.connection_kw("export", sites).any():
            prices.append(self.outlook.sell_per_kwh)
        return max(prices)

    def _find_own_price_of_power(self, sites: Sites) -> float:
        prices = [0.0]
        for site in sites:
            prices += self._own_power_costs(site) + self._power_fetches(site)
        return max(prices)

    def _find_through_stores(self, sites: Sites, per_kwh: float) -> float:
        costs = [store.cost_of_round_trip(per_kwh) for store in self.inventory.stores("power", sites)]
        return max([per_kwh, *costs])

    def _own_power_costs(self, site: str) -> list[float]:
        """Of generators, PV and wind, and of fuel cells on bought hydrogen."""
        purchases = self.inventory.purchase_prices(self.inventory.reach("hydrogen", site))
        costs = []
        for supply in self.inventory.supplies(site, "power"):
            if supply.takes is None:
                costs.append(supply.price())
            elif purchases:
                costs.append(supply.price(max(purchases) + self.piping))
        for name, renewable in self.plant.able(Offers, site).items():
            peak_kw = float(self.outlook.series[name].max())
            costs.append(renewable.cost + 2 * renewable.square_cost * peak_kw)
        return costs

    def _power_fetches(self, site: str) -> list[float]:
        """From customers who may be declined, and as hydrogen that is sold or need not be bought."""
        prices = []
        for name, customer in self.plant.able(Needs, site).items():
            if customer.carrier == "power" and customer.firm_share < 1:
                prices.append(self.inventory.own_price(name, customer.credit))
        for supply in self.inventory.supplies(site, "hydrogen"):
            if supply.takes == "power":
                per_kg = self._highest_hydrogen_price(self.inventory.reach("hydrogen", site), retail=False)
                prices.append(per_kg / supply.taken_per_unit)
        return prices

    def _find_dearest_hydrogen(self, sites: Sites) -> float:
        costs = [0.0, *self.inventory.purchase_prices(sites)]
        for site in sites:
            costs += [supply.price(self.delivered("power", site)) for supply in self._hydrogen_supplies(site)]
        if len(sites) > 1:
            return max(costs) + self.piping
        return max(costs)

    def _hydrogen_supplies(self, site: str) -> list[Supply]:
        """A stack need not run below its rating if the site's tanks hold an hour of its output."""
        tank_levels = [tank.levels for tank in self.inventory.stores("hydrogen", (site,))]
        room_kg = sum(highest - lowest for lowest, _, highest in tank_levels)
        found = []
        for rated, *part_loads in self.inventory.supplies_by_machine(site):
            if rated.gives == "hydrogen":
                found.append(rated)
                if room_kg < rated.most_per_h:
                    found += part_loads
        return found
