"""Prices that a scenario may leave out, and the parameters that controllers are told."""

from collections.abc import Callable
from functools import cache
from typing import Any

from pydantic import ValidationError

from cosim.devices.base import Device
from cosim.devices.battery import Cells
from cosim.devices.heat import HeatStore
from cosim.devices.hydrogen import Electrolyser, Tank
from cosim.devices.lost_load import lost_load_value
from cosim.devices.plant import site_of
from cosim.devices.registry import parameters
from cosim.devices.step import Carrier
from cosim.devices.supply import charging_cost, discharging_cost, steady_hydrogen_cost
from cosim.devices.worth import Sites, Worth, served_carrier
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
        self.worth, self.plant, self.shortfall_factor = worth, worth.plant, shortfall_factor
        self._lost_load_values = cache(self._find_lost_load_values)
        self._direct_values = cache(self._find_direct_values)

    def of(self, name: str) -> dict[str, float]:
        """The prices that this device has a field for and leaves open."""
        device, site = self.plant.devices[name], site_of(name)
        prices: dict[str, Callable[[], float]] = {
            "unserved_per_kwh": lambda: self.plant.unserved_per_kwh,
            "unserved_per_kg": lambda: self.plant.unserved_per_kg,
            "late_cost_per_kwh": lambda: self.worth.power(site),
            "end_shortfall_per_kwh": lambda: self._per_kwh(device, site),
            "end_shortfall_per_kg": lambda: self._per_kg(device, site),
        }
        return {field: price() for field, price in prices.items() if getattr(device, field, 0) is None}

    def _per_kwh(self, device: Device, site: str) -> float:
        if isinstance(device, HeatStore):
            return self._heat(site)
        if isinstance(device, Cells):
            return self._charge(device, site)
        return self.worth.power(site)

    def _per_kg(self, device: Device, site: str) -> float:
        if isinstance(device, Tank):
            return self._hydrogen(site)
        return self.plant.unserved_per_kg

    def _charge(self, cells: Cells, site: str) -> float:
        """Per kWh in the cells of a battery or of parked vehicles."""
        power = self.worth.power(site)
        refill = charging_cost(cells, power)
        has_customers = bool(self._lost_load_values("power", self.worth.reach("power", site)))
        if not has_customers and power:
            return refill

        def net_of_discharging(per_kwh: float) -> float:
            return per_kwh * cells.discharge_efficiency - discharging_cost(cells)

        gain_of_emptying = max(net_of_discharging(power), 0)
        still_serves = net_of_discharging(self._just_below_lost_load("power", site, power))
        if still_serves <= gain_of_emptying:
            return refill  # no price does both, since lost load is valued no higher than supply
        if self.worth.lacks_power(site):
            return still_serves
        return min(refill, still_serves)

    def _heat(self, site: str) -> float:
        """From the boilers, or where they are too small from a CHP."""
        power, ways = self.worth.power(site), self.worth.supplies(site, "heat")
        costs = [supply.price(power) for supply in ways if supply.takes == "power"]
        can_refill = bool(costs) and not self.worth.lacks_power(site)
        if costs and self.worth.lacks_heat(site):
            from_chp = [supply.price(self._hydrogen(site)) for supply in ways if supply.takes == "hydrogen"]
            costs += from_chp
            can_refill = bool(from_chp)
        refill = max(costs, default=0.0)
        if can_refill:
            return refill
        return max(refill, self._just_below_lost_load("heat", site, refill))

    def _hydrogen(self, site: str) -> float:
        """From the site's own sources, or else through pipelines; and more than what the hydrogen could fetch."""
        reach = self.worth.reach("hydrogen", site)
        costs = self._hydrogen_costs(site)
        if not costs:
            costs = [cost + self.worth.piping for other in reach for cost in self._hydrogen_costs(other)]
        price = max([*costs, MARGIN * self.worth.hydrogen_fetches(site, retail=True)])

        makers = [other for other in reach if self.plant.of(Electrolyser, other)]
        can_make = any(not self.worth.lacks_power(other) for other in makers)
        if can_make or self.worth.purchase_prices(reach):
            return price
        if makers and price and not self._lost_load_values("hydrogen", reach):
            return price  # it is only there to be sold
        return max(price, self._just_below_lost_load("hydrogen", site, price))

    def _hydrogen_costs(self, site: str) -> list[float]:
        """Per kg from each source of one site."""
        power, compression = self.worth.power(site), self.plant.compression_kwh_per_kg(site)
        made = [steady_hydrogen_cost(stack, power, compression) for stack in self.plant.of(Electrolyser, site).values()]
        bought = [price * self.shortfall_factor for price in self.worth.purchase_prices((site,))]
        return made + bought

    def _just_below_lost_load(self, carrier: Carrier, site: str, supply_cost: float) -> float:
        """The highest price of a carrier at which every customer is served who values it above `supply_cost`."""
        market_value = self.plant.unserved_per_kg if carrier == "hydrogen" else self.plant.unserved_per_kwh
        values = [market_value, *self._lost_load_values(carrier, self.worth.reach(carrier, site))]
        prices = [NO_SOURCE * value for value in values]
        return min((price for price in prices if price > supply_cost), default=supply_cost)

    def _find_lost_load_values(self, carrier: Carrier, sites: Sites) -> set[float]:
        """What a unit of a carrier is worth to each customer whom it can serve, directly or through one machine."""
        values = set(self._direct_values(carrier, sites))
        products: tuple[Carrier, ...] = ("power", "hydrogen", "heat")
        for site in sites:
            for product in products:
                machines = [supply for supply in self.worth.supplies(site, product) if supply.takes == carrier]
                if machines:
                    for value in self._direct_values(product, self.worth.reach(product, site)):
                        values |= {THROUGH_MACHINE * (value - each.cost) / each.taken_per_unit for each in machines}
        return values

    def _find_direct_values(self, carrier: Carrier, sites: Sites) -> set[float]:
        customers = [device for _, device in self.worth.devices(sites) if served_carrier(device) == carrier]
        return {lost_load_value(device, carrier, self.worth) for device in customers}


def believed_parameters(device: Device) -> dict[str, Any]:
    """The parameters that `believed` changes, checked like the true ones."""
    if not device.believed:
        return {}
    open_to_belief = parameters(device).keys() - {"type", "to", "arrival", "departure"}
    for key in device.believed:
        if key not in open_to_belief:
            fault = "cannot differ for controllers" if key in type(device).model_fields else "unknown key"
            remedy = "give the series a `forecast`" if key in device.hidden_fields() else suggest(key, open_to_belief)
            raise InputError(f"{key}: {fault}; {remedy}")
    try:
        believed = type(device).model_validate(device.model_dump(exclude_unset=True) | device.believed)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(": ".join([*map(str, first["loc"][:1]), first["msg"].removeprefix("Value error, ")])) from None
    return {key: value for key, value in parameters(believed).items() if key in device.believed}
