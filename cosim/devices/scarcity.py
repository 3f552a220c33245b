"""Whether a plant has enough power and heat, and where a connection may hold it back."""

from functools import cache

import numpy as np

from cosim.data.base import Array
from cosim.devices.abilities import Needs, Offers
from cosim.devices.inventory import Inventory, Sites
from cosim.devices.step import TINY, Carrier


class Scarcity:
    """Compares what the sites of an inventory need with what they can get."""

    def __init__(self, inventory: Inventory) -> None:
        self.inventory = inventory
        self.plant = inventory.plant
        self.outlook = inventory.outlook
        # A pool of many sites asks the same questions for each of them.
        self._highest_draw_kw = cache(self._find_highest_draw_kw)
        self._is_tight = cache(self._find_tightness)
        self._is_too_weak = cache(self._find_weakness)

    def lacks_power(self, site: str) -> bool:
        """Whether nothing gives power on demand, or all sources together give less than customers need over the run."""
        if self._is_too_weak(self.inventory.reach("power", site), shared=True):
            return True
        return self._needed_kw(site) > 0 and self._is_too_weak((site,), shared=False)

    def lacks_heat(self, site: str) -> bool:
        """Whether the boilers give less than customers need over the run."""
        boilers = [rated for rated in self.inventory.rated_supplies(site, "heat") if rated.takes != "hydrogen"]
        boilers_kw = sum(boiler.most_per_h for boiler in boilers)
        needed_kw = self.inventory.firm_demand("heat", (site,)).mean()
        return bool(needed_kw > boilers_kw + TINY)

    def behind_bottleneck(self, site: str) -> Sites:
        """The sites, this one among them, that may have to rely on their own sources. None if the market will do."""
        neighbours = self.inventory.reach("power", site)
        if self._is_tight(neighbours):
            return neighbours
        if (self._highest_draw_kw(site) > self.inventory.limit_kw("import", site) + TINY).any():
            return (site,)
        return ()

    def _find_tightness(self, sites: Sites) -> bool:
        """Whether the shared connection could ever be too small for all that these sites can draw from it."""
        if not self.inventory.connection_kw("import", sites).all():
            return True
        draw_kw = np.zeros(self.outlook.steps)
        for site in sites:
            draw_kw += np.minimum(self._highest_draw_kw(site), self.inventory.limit_kw("import", site))
        return bool((draw_kw > self.inventory.limit_kw("import") + TINY).any())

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
        for rated, *_ in self.inventory.supplies_by_machine(site):
            if rated.takes == "power":
                total += rated.most_per_h * rated.taken_per_unit
        return total

    def _find_weakness(self, sites: Sites, shared: bool) -> bool:
        """Whether these sites lack power behind the `shared` connection, or else the one site behind its own."""
        if shared:
            import_kw = self.inventory.connection_kw("import", sites)
        else:
            import_kw = self.inventory.limit_kw("import", sites[0])
        on_demand_kw = float(import_kw.mean()) + sum(map(self._dispatchable_kw, sites))
        if not on_demand_kw:
            return True
        needed_kw = sum(map(self._needed_kw, sites))
        renewable_kw = sum(map(self._renewable_kw, sites))
        return needed_kw > on_demand_kw + renewable_kw + TINY

    def _dispatchable_kw(self, site: str) -> float:
        """Of generators, and of fuel cells on bought hydrogen."""
        buys_hydrogen = bool(self.inventory.purchase_prices(self.inventory.reach("hydrogen", site)))
        ratings = self.inventory.rated_supplies(site, "power")
        return sum(rated.most_per_h for rated in ratings if rated.takes is None or buys_hydrogen)

    def _renewable_kw(self, site: str) -> float:
        return float(sum(self.outlook.series[name].mean() for name in self.plant.able(Offers, site)))

    def _needed_kw(self, site: str) -> float:
        """The mean power that a site's customers need, with what it takes to make their heat and hydrogen."""
        needed_kw = float(self.inventory.firm_demand("power", (site,)).mean())
        for customer in self.plant.able(Needs, site).values():
            if customer.carrier == "power":
                needed_kw += customer.daily_amount / 24
        made_from_power: list[Carrier] = ["heat"]
        if not self.inventory.purchase_prices(self.inventory.reach("hydrogen", site)):
            made_from_power.append("hydrogen")
        for carrier in made_from_power:
            ratings = self.inventory.rated_supplies(site, carrier)
            demand = float(self.inventory.firm_demand(carrier, (site,)).mean())
            made = min(demand, sum(rated.most_per_h for rated in ratings))
            needed_kw += made * min((rated.taken_per_unit for rated in ratings), default=0.0)
        return needed_kw
