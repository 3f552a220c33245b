"""Prices that a scenario may leave out, and the parameters that controllers are told."""

import itertools
from functools import cache
from typing import Any

from pydantic import ValidationError

from cosim.core.keys import site_of
from cosim.devices.abilities import Needs, Stores
from cosim.devices.base import Device, OpenPrice
from cosim.devices.inventory import Sites
from cosim.devices.lost_load import lost_load_value
from cosim.devices.registry import parameters
from cosim.devices.step import CARRIERS, Carrier
from cosim.devices.worth import Worth
from cosim.errors import InputError, suggest

NO_SOURCE = 0.99
"""Of the price of unserved demand, for a store that nothing refills: it should still serve its customers."""
THROUGH_MACHINE = 0.8
"""Of the lost load of a customer who is served through a machine. The rest is left for running that."""
MARGIN = 1.1
"""Over a hydrogen price, at which selling a tank empty would otherwise cost nothing."""


class Defaults:
    """The prices that devices leave out.

    A store's shortfall costs what refilling it would at the dearest prices, so emptying it is never a saving. Where
    it cannot be refilled, its content is worth just less than the lost load that it can prevent.

    Args:
        worth: What supply costs in the plant, whose values of lost load are settled.
        shortfall_factor: The market's; also the mark-up on hydrogen that is bought to refill a tank.
    """

    def __init__(self, worth: Worth, shortfall_factor: float) -> None:
        self.worth = worth
        self.plant = worth.plant
        self.inventory = worth.inventory
        self.scarcity = worth.scarcity
        self.shortfall_factor = shortfall_factor
        self._lost_load_values = cache(self._find_lost_load_values)
        self._direct_values = cache(self._find_direct_values)

    def of(self, name: str) -> dict[str, float]:
        """The prices that this device has a field for and leaves open."""
        device = self.plant.devices[name]
        left_open = [field for field in device.open_prices if getattr(device, field, 0) is None]
        return {field: self._price(device.open_prices[field], name) for field in left_open}

    def _price(self, kind: OpenPrice, name: str) -> float:
        match kind:
            case OpenPrice.LOST_KWH:
                return self.plant.unserved_per_kwh
            case OpenPrice.LOST_KG:
                return self.plant.unserved_per_kg
            case OpenPrice.DEAREST_KWH:
                return self.worth.power(site_of(name))
            case OpenPrice.REFILL:
                return self._refill(name)

    def _refill(self, name: str) -> float:
        site = site_of(name)
        store = self.plant.able(Stores).get(name)
        carrier = store.carrier if store else self.plant.devices[name].carrier
        if carrier == "hydrogen":
            return self._hydrogen(site)
        if carrier == "heat":
            return self._heat(site)
        if store is None:
            return self.worth.power(site)
        return self._charge(store, site)

    def _charge(self, cells: Stores, site: str) -> float:
        """Per kWh in a store of power, such as the cells of a battery."""
        power = self.worth.power(site)
        refill = cells.cost_of_filling(power)
        has_customers = bool(self._lost_load_values("power", self.inventory.reach("power", site)))
        if not has_customers and power:
            return refill

        def net_of_discharging(per_kwh: float) -> float:
            return per_kwh * cells.efficiency_out - cells.cost_of_emptying

        gain_of_emptying = max(net_of_discharging(power), 0)
        still_serves = net_of_discharging(self._just_below_lost_load("power", site, power))
        if still_serves <= gain_of_emptying:
            return refill  # no price does both, since lost load is valued no higher than supply
        if self.scarcity.lacks_power(site):
            return still_serves
        return min(refill, still_serves)

    def _heat(self, site: str) -> float:
        """From the boilers, or where they are too small from a CHP."""
        power = self.worth.power(site)
        ways = self.inventory.supplies(site, "heat")
        boilers = [supply for supply in ways if supply.takes != "hydrogen"]
        costs = [boiler.price(power) for boiler in boilers]
        can_refill = any(boiler.takes is None or not self.scarcity.lacks_power(site) for boiler in boilers)
        if costs and self.scarcity.lacks_heat(site):
            from_chp = [supply.price(self._hydrogen(site)) for supply in ways if supply.takes == "hydrogen"]
            costs += from_chp
            can_refill = bool(from_chp)
        refill = max(costs, default=0.0)
        if can_refill:
            return refill
        return max(refill, self._just_below_lost_load("heat", site, refill))

    def _hydrogen(self, site: str) -> float:
        """From the site's own sources, or else through pipelines; and more than what the hydrogen could fetch."""
        reach = self.inventory.reach("hydrogen", site)
        costs = self._hydrogen_costs(site)
        if not costs:
            costs = [cost + self.worth.piping for other in reach for cost in self._hydrogen_costs(other)]
        price = max([*costs, MARGIN * self.worth.hydrogen_fetches(site, retail=True)])

        makers = [(other, maker) for other in reach for maker in self.inventory.rated_supplies(other, "hydrogen")]
        can_make = any(maker.takes is None or not self.scarcity.lacks_power(other) for other, maker in makers)
        if can_make or self.inventory.purchase_prices(reach):
            return price
        if makers and price and not self._lost_load_values("hydrogen", reach):
            return price  # it is only there to be sold
        return max(price, self._just_below_lost_load("hydrogen", site, price))

    def _hydrogen_costs(self, site: str) -> list[float]:
        """Per kg from each source of one site."""
        made = [stack.steady_price(self.worth.power(site)) for stack in self.inventory.rated_supplies(site, "hydrogen")]
        bought = [price * self.shortfall_factor for price in self.inventory.purchase_prices((site,))]
        return made + bought

    def _just_below_lost_load(self, carrier: Carrier, site: str, supply_cost: float) -> float:
        """The highest price of a carrier at which every customer is served who values it above `supply_cost`."""
        market_value = self.plant.lost_load_price(carrier)
        values = [market_value, *self._lost_load_values(carrier, self.inventory.reach(carrier, site))]
        prices = [NO_SOURCE * value for value in values]
        return min((price for price in prices if price > supply_cost), default=supply_cost)

    def _find_lost_load_values(self, carrier: Carrier, sites: Sites) -> set[float]:
        """What a unit of a carrier is worth to each customer whom it can serve, directly or through one machine."""
        values = set(self._direct_values(carrier, sites))
        for site, product in itertools.product(sites, CARRIERS):
            for machine in self.inventory.supplies(site, product):
                if machine.takes != carrier:
                    continue
                for value in self._direct_values(product, self.inventory.reach(product, site)):
                    values.add(THROUGH_MACHINE * (value - machine.cost) / machine.taken_per_unit)
        return values

    def _find_direct_values(self, carrier: Carrier, sites: Sites) -> set[float]:
        customers = [customer for _, customer in self.inventory.able(Needs, sites) if customer.carrier == carrier]
        return {lost_load_value(customer, self.worth) for customer in customers}


def believed_parameters(device: Device) -> dict[str, Any]:
    """The parameters that `believed` changes, checked like the true ones."""
    if not device.believed:
        return {}
    open_to_belief = parameters(device).keys() - {"type", *device.fixed_fields}
    for key in device.believed:
        if key not in open_to_belief:
            fault = "cannot differ for controllers" if key in type(device).model_fields else "unknown key"
            remedy = "give the series a `forecast`" if key in device.hidden_fields() else suggest(key, open_to_belief)
            raise InputError(f"{key}: {fault}; {remedy}")
    try:
        believed = type(device).model_validate(device.model_dump(exclude_unset=True) | device.believed)
    except ValidationError as error:
        first = error.errors()[0]
        message = first["msg"].removeprefix("Value error, ")
        if first["loc"]:
            message = f"{first['loc'][0]}: {message}"
        raise InputError(message) from None
    return {key: value for key, value in parameters(believed).items() if key in device.believed}
