"""The most that power, hydrogen and heat can cost or fetch at each site, and whether there is enough of them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

import numpy as np

from cosim.core.keys import limit_key
from cosim.data.base import Array
from cosim.devices.abilities import Ability, Links, Needs, Offers, Runs, Stores, Trades
from cosim.devices.plant import Plant
from cosim.devices.step import TINY, Carrier
from cosim.devices.supply import Supply, supplies

A = TypeVar("A", bound=Ability)
Sites = tuple[str, ...]


@dataclass(frozen=True)
class Outlook:
    """What default prices are worked out from. None of it depends on the seed or on the controller."""

    steps: int
    buy_per_kwh: float
    """The highest price that is paid to the market, for a position or a shortfall; at least zero."""
    sell_per_kwh: float
    """The highest that the market pays, for a position or a surplus; at least zero."""
    own_prices: Mapping[str, float]
    """The highest retail or hydrogen price, per kWh or kg, by device that has one."""
    series: Mapping[str, Array]
    """What is available or wanted, by device, and the limits that events lower, by their key."""


class Worth:
    """Prices are per kWh, or per kg of hydrogen."""

    def __init__(self, plant: Plant, outlook: Outlook) -> None:
        self.plant, self.outlook = plant, outlook
        self._connected = tuple(name for name in plant.metered_sites if self._is_connected(name))
        self.piping = max((pipe.cost for pipe in plant.able(Links).values()), default=0.0)
        """The most that a pipeline adds to the cost of a kg."""
        # A pool of many sites asks the same questions for each of them.
        self._piped_from = cache(self._find_senders)
        self._highest_hydrogen_price = cache(self._find_highest_hydrogen_price)
        self._fetches = cache(self._find_fetches)
        self._dearest_hydrogen = cache(self._find_dearest_hydrogen)
        self._purchase_prices = cache(self._find_purchase_prices)
        self._supplies = cache(self._find_supplies)
        self._highest_draw_kw = cache(self._find_highest_draw_kw)
        self._market_price = cache(self._find_market_price)
        self._own_price_of_power = cache(self._find_own_price_of_power)
        self._is_tight = cache(self._find_tightness)
        self._is_too_weak = cache(self._find_weakness)
        self._through_stores = cache(self._find_through_stores)

    def reach(self, carrier: Carrier, site: str) -> Sites:
        """The sites that share a carrier with `site`, itself included."""
        if carrier == "hydrogen":
            return self._piped_from(site)
        if carrier == "power" and site in self._connected:
            return self._connected
        return (site,)

    def supplies(self, site: str, gives: Carrier) -> list[Supply]:
        """The ways in which the machines of one site give a carrier."""
        return [supply for ways in self._supplies(site) for supply in ways if supply.gives == gives]

    def power(self, site: str) -> float:
        """The most that one more kWh costs or fetches: at the market, or where that may not suffice, in the plant."""
        market = self._market_price(self.reach("power", site))
        return max(market, self._own_price_of_power(self._behind_bottleneck(site)))

    def delivered(self, carrier: Carrier, site: str) -> float:
        """The most that serving a customer can cost, or forgo, by any way that the plant may have to use."""
        if carrier == "power":
            return self._through_stores(self._behind_bottleneck(site), self.power(site))
        if carrier == "hydrogen":
            dearest = self._dearest_hydrogen(self.reach("hydrogen", site))
            return max(dearest, self.hydrogen_fetches(site, retail=False))
        costs = [0.0]
        for supply in self.supplies(site, "heat"):
            costs.append(supply.price(self.delivered(supply.takes or "power", site)))
        return max(costs)

    def dearest(self, carrier: Carrier, site: str) -> float:
        """The same by any way at all, such as a battery or a fuel cell that the connection makes needless."""
        if carrier != "power":
            return self.delivered(carrier, site)
        costs = [self.delivered("power", site)]
        costs += [store.cost_of_round_trip(self.power(site)) for store in self._stores("power", (site,))]
        costs += [supply.price(self.delivered("hydrogen", site)) for supply in self.supplies(site, "power")]
        return max(costs)

    def hydrogen_fetches(self, site: str, retail: bool) -> float:
        """The highest hydrogen price within reach, or what a fuel cell's power is worth if that is more.

        `retail` also counts what customers pay for the firm part of their demand.
        """
        return self._fetches(self.reach("hydrogen", site), retail)

    def lacks_power(self, site: str) -> bool:
        """Whether nothing gives power on demand, or all sources together give less than customers need over the run."""
        if self._is_too_weak(self.reach("power", site), shared=True):
            return True
        return self._needed_kw(site) > 0 and self._is_too_weak((site,), shared=False)

    def lacks_heat(self, site: str) -> bool:
        """Whether the boilers give less than customers need over the run."""
        boilers_kw = sum(rated.most_per_h for rated in self.rated_supplies(site, "heat") if rated.takes != "hydrogen")
        return bool(self._firm_demand("heat", (site,)).mean() > boilers_kw + TINY)

    def purchase_prices(self, sites: Sites) -> list[float]:
        """The highest price of each hydrogen purchase at these sites."""
        return self._purchase_prices(sites)

    def able(self, kind: type[A], sites: Sites) -> Iterable[tuple[str, A]]:
        """The abilities of one kind at these sites, each with its device's name."""
        return (each for site in sites for each in self.plant.able(kind, site).items())

    def rated_supplies(self, site: str, gives: Carrier) -> list[Supply]:
        """Each machine of one site whose main product is this carrier, at its rating."""
        return [rated for rated, *_ in self._supplies(site) if rated.gives == gives]

    def _stores(self, carrier: Carrier, sites: Sites) -> list[Stores]:
        return [store for _, store in self.able(Stores, sites) if store.carrier == carrier]

    def _find_senders(self, site: str) -> Sites:
        return tuple(sorted(self.plant.supplying_sites(site)))

    def _find_purchase_prices(self, sites: Sites) -> list[float]:
        return [self._own_price(name) for name, trade in self.able(Trades, sites) if trade.buys]

    def _find_fetches(self, sites: Sites, retail: bool) -> float:
        prices = [self._highest_hydrogen_price(sites, retail)]
        for site in sites:
            cells = [rated for rated in self.rated_supplies(site, "power") if rated.takes == "hydrogen"]
            prices += [(self.power(site) + cell.credit) / cell.taken_per_unit for cell in cells]
        return max(prices)

    def _find_highest_hydrogen_price(self, sites: Sites, retail: bool) -> float:
        prices = [self._own_price(name) for name, _ in self.able(Trades, sites)]
        for name, customer in self.able(Needs, sites):
            if customer.carrier == "hydrogen" and (retail or customer.firm_share < 1):
                prices.append(self._own_price(name, customer.credit))
        return max(prices, default=0.0)

    def _own_price(self, name: str, credit: float = 0.0) -> float:
        return max(self.outlook.own_prices.get(name, 0.0) + credit, 0.0)

    def _is_connected(self, site: str) -> bool:
        return bool(self._limit("import", site).any() or self._limit("export", site).any())

    def _limit(self, way: str, site: str | None = None) -> Array:
        """A site's own `import` or `export` limit in each step, or the shared one."""
        owner = self.plant.sites[site] if site else self.plant
        usual = np.full(self.outlook.steps, float(getattr(owner, f"{way}_kw")))
        return self.outlook.series.get(limit_key(way, site), usual)

    def _connection_kw(self, way: str, sites: Sites) -> Array:
        """What these sites together can `import` or `export` in each step."""
        own = sum(self._limit(way, site) for site in sites)
        return np.asarray(np.minimum(self._limit(way), own))

    def _find_supplies(self, site: str) -> list[list[Supply]]:
        """For each machine of the site, its ways of supplying."""
        typical_kw = float(self._firm_demand("power", (site,)).mean())
        found = []
        for name in self.plant.able(Runs, site):
            if name in self.plant.able(Trades):
                continue
            trials = self.plant.trials.extremes(name, self.outlook.series)
            by_trial = [supplies(trial, typical_kw, self.plant.compression_of(name)) for trial in trials]
            weakest_first = sorted(filter(None, by_trial), key=lambda ways: (ways[0].most_per_h, -ways[0].cost))
            if weakest_first:
                found.append([supply for ways in weakest_first for supply in ways])
        return found

    def _firm_demand(self, carrier: Carrier, sites: Sites) -> Array:
        total = np.zeros(self.outlook.steps)
        for name, customer in self.able(Needs, sites):
            if customer.carrier == carrier and customer.has_series:
                total += customer.firm_share * self.outlook.series.get(name, 0.0)
        return total

    def _find_market_price(self, sites: Sites) -> float:
        """The highest price that these sites can meet at their meters."""
        trade_is_billed = len(sites) > 1 and (self.plant.trade_spread or not self.plant.pooled)
        prices = [0.0]
        if trade_is_billed or self._connection_kw("import", sites).any():
            prices.append(self.outlook.buy_per_kwh)
        if trade_is_billed or self._connection_kw("export", sites).any():
            prices.append(self.outlook.sell_per_kwh)
        return max(prices)

    def _behind_bottleneck(self, site: str) -> Sites:
        """The sites, this one among them, that may have to rely on their own sources. None if the market will do."""
        neighbours = self.reach("power", site)
        if self._is_tight(neighbours):
            return neighbours
        if (self._highest_draw_kw(site) > self._limit("import", site) + TINY).any():
            return (site,)
        return ()

    def _find_own_price_of_power(self, sites: Sites) -> float:
        prices = [0.0]
        for site in sites:
            prices += self._own_power_costs(site) + self._power_fetches(site)
        return max(prices)

    def _find_through_stores(self, sites: Sites, per_kwh: float) -> float:
        costs = [store.cost_of_round_trip(per_kwh) for store in self._stores("power", sites)]
        return max([per_kwh, *costs])

    def _own_power_costs(self, site: str) -> list[float]:
        """Of generators, PV and wind, and of fuel cells on bought hydrogen."""
        purchases = self.purchase_prices(self.reach("hydrogen", site))
        costs = []
        for supply in self.supplies(site, "power"):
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
                prices.append(self._own_price(name, customer.credit))
        for supply in self.supplies(site, "hydrogen"):
            if supply.takes == "power":
                per_kg = self._highest_hydrogen_price(self.reach("hydrogen", site), retail=False)
                prices.append(per_kg / supply.taken_per_unit)
        return prices

    def _find_dearest_hydrogen(self, sites: Sites) -> float:
        costs = [0.0, *self.purchase_prices(sites)]
        for site in sites:
            costs += [supply.price(self.delivered("power", site)) for supply in self._hydrogen_supplies(site)]
        if len(sites) > 1:
            return max(costs) + self.piping
        return max(costs)

    def _hydrogen_supplies(self, site: str) -> list[Supply]:
        """A stack need not run below its rating if the site's tanks hold an hour of its output."""
        room_kg = sum(tank.levels[2] - tank.levels[0] for tank in self._stores("hydrogen", (site,)))
        found = []
        for rated, *part_loads in self._supplies(site):
            if rated.gives == "hydrogen":
                found.append(rated)
                if room_kg < rated.most_per_h:
                    found += part_loads
        return found

    def _find_tightness(self, sites: Sites) -> bool:
        """Whether the shared connection could ever be too small for all that these sites can draw from it."""
        if not self._connection_kw("import", sites).all():
            return True
        draw_kw = sum(np.minimum(self._highest_draw_kw(site), self._limit("import", site)) for site in sites)
        return bool((draw_kw > self._limit("import") + TINY).any())

    def _find_highest_draw_kw(self, site: str) -> Array:
        """In each step, with every customer served and every machine at its rating. Batteries can wait."""
        total = np.zeros(self.outlook.steps)
        for name, customer in self.plant.able(Needs, site).items():
            if customer.carrier != "power":
                continue
            if customer.peak_per_h is None:
                total += self.outlook.series.get(name, 0.0)
            else:
                total += customer.peak_per_h
        for rated, *_ in self._supplies(site):
            if rated.takes == "power":
                total += rated.most_per_h * rated.taken_per_unit
        return total

    def _find_weakness(self, sites: Sites, shared: bool) -> bool:
        """Whether these sites lack power behind the `shared` connection, or else the one site behind its own."""
        limit = self._connection_kw("import", sites) if shared else self._limit("import", sites[0])
        on_demand_kw = float(limit.mean()) + sum(map(self._dispatchable_kw, sites))
        if not on_demand_kw:
            return True
        return sum(map(self._needed_kw, sites)) > on_demand_kw + sum(map(self._renewable_kw, sites)) + TINY

    def _dispatchable_kw(self, site: str) -> float:
        """Of generators, and of fuel cells on bought hydrogen."""
        buys_hydrogen = bool(self.purchase_prices(self.reach("hydrogen", site)))
        ratings = self.rated_supplies(site, "power")
        return sum(rated.most_per_h for rated in ratings if rated.takes is None or buys_hydrogen)

    def _renewable_kw(self, site: str) -> float:
        return float(sum(self.outlook.series[name].mean() for name in self.plant.able(Offers, site)))

    def _needed_kw(self, site: str) -> float:
        """The mean power that a site's customers need, with what it takes to make their heat and hydrogen."""
        needed_kw = float(self._firm_demand("power", (site,)).mean())
        for customer in self.plant.able(Needs, site).values():
            if customer.carrier == "power":
                needed_kw += customer.daily_amount / 24
        made_from_power: list[Carrier] = ["heat"]
        if not self.purchase_prices(self.reach("hydrogen", site)):
            made_from_power.append("hydrogen")
        for carrier in made_from_power:
            ratings = self.rated_supplies(site, carrier)
            demand = float(self._firm_demand(carrier, (site,)).mean())
            made = min(demand, sum(rated.most_per_h for rated in ratings))
            needed_kw += made * min((rated.taken_per_unit for rated in ratings), default=0.0)
        return needed_kw
