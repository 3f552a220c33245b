"""Prices that a scenario may leave out, and the parameters that controllers are told."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pydantic import ValidationError

from cosim.devices.base import Device
from cosim.devices.battery import Battery, Cells
from cosim.devices.heat import Boiler, HeatStore
from cosim.devices.hydrogen import Electrolyser, Tank
from cosim.devices.plant import Plant, site_of
from cosim.devices.registry import parameters
from cosim.devices.trade import HydrogenPurchase, Pipeline
from cosim.errors import InputError, suggest

NO_SOURCE = 0.99
"""Of the price of unserved demand, for a store that nothing refills: it should still serve its customers."""
MARGIN = 1.1
"""Over a hydrogen price, at which selling a tank empty would otherwise cost nothing."""


@dataclass(frozen=True)
class Defaults:
    """A store's shortfall costs what refilling it would at the dearest prices, so emptying it is never a saving."""

    plant: Plant
    per_kwh: float
    """The dearest shortfall price that is expected."""
    per_kg: Mapping[str, float]
    """The dearest price that is expected, by device that has a hydrogen price."""
    shortfall_factor: float

    def of(self, name: str) -> dict[str, float]:
        """The prices that this device has a field for and leaves open."""
        plant, device = self.plant, self.plant.devices[name]
        prices = {
            "unserved_per_kwh": plant.unserved_per_kwh,
            "unserved_per_kg": plant.unserved_per_kg,
            "late_cost_per_kwh": self.per_kwh,
            "end_shortfall_per_kwh": self._energy(device, site_of(name)),
            "end_shortfall_per_kg": self._hydrogen(site_of(name))
            if isinstance(device, Tank)
            else plant.unserved_per_kg,
        }
        return {field: price for field, price in prices.items() if getattr(device, field, 0) is None}

    def _energy(self, device: Device, site: str) -> float:
        if isinstance(device, HeatStore):
            costs = [self.per_kwh / boiler.efficiency for boiler in self.plant.of(Boiler, site).values()]
            return max(costs, default=NO_SOURCE * self.plant.unserved_per_kwh)
        if isinstance(device, Battery):
            return (self.per_kwh + device.wear_per_kwh) / device.charge_efficiency + device.cycling_cost_per_kwh
        return self.per_kwh / device.charge_efficiency if isinstance(device, Cells) else self.per_kwh

    def _hydrogen(self, site: str) -> float:
        """From the site's own sources, or else through pipelines; and more than what the hydrogen could fetch."""
        sites, pipes = set(self.plant.supplying_sites(site)), self.plant.of(Pipeline).values()
        if own := self._sources[site]:
            cost = max(own)
        elif others := [cost for other in sites for cost in self._sources[other]]:
            cost = max(others) + max(pipe.spread_per_kg for pipe in pipes)
        else:
            cost = NO_SOURCE * self.plant.unserved_per_kg
        fetches = [
            price + getattr(self.plant.devices[name], "credit_per_kg", 0)
            for name, price in self.per_kg.items()
            if site_of(name) in sites
        ]
        return max([cost, *(MARGIN * price for price in fetches)])

    @cached_property
    def _sources(self) -> dict[str, list[float]]:
        costs: dict[str, list[float]] = {site: [] for site in self.plant.sites}
        for name, stack in self.plant.of(Electrolyser).items():
            per_h = (self.per_kwh + stack.wear_per_kwh) * stack.max_kw + stack.running_cost_per_h
            compression = self.per_kwh * self.plant.compression_kwh_per_kg(site_of(name))
            costs[site_of(name)].append(per_h / stack.kg_per_h(stack.max_kw) + compression)
        for name in self.plant.of(HydrogenPurchase):
            costs[site_of(name)].append(max(self.per_kg[name], 0) * self.shortfall_factor)
        return costs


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
