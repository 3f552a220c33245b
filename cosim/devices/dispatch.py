"""The local controller: turns setpoints into flows that the plant can deliver."""

from collections.abc import Mapping

from cosim.devices.base import Demand
from cosim.devices.battery import Battery
from cosim.devices.hydrogen import Compressor, Converter, Electrolyser, FuelCell, Tank
from cosim.devices.plant import Plant, site_of
from cosim.devices.renewables import Renewable

TOLERANCE = 1e-4


class Dispatch:
    """One step's `power` in kW and `hydrogen` in kg/h by device, consumption positive."""

    def __init__(
        self,
        plant: Plant,
        hours: float,
        setpoints: Mapping[str, float],
        offers: Mapping[str, float],
        levels: Mapping[str, float],
    ) -> None:
        self.plant, self.hours, self.levels = plant, hours, levels
        self.power: dict[str, float] = {}
        self.hydrogen: dict[str, float] = {}
        self._wanted_kg_per_h: dict[str, float] = {}
        self._apply(setpoints, offers)
        for site in plant.sites:
            self._balance_hydrogen(site)
        limits = [([site], kw) for site, kw in plant.sites.items() if kw is not None]
        limits.append((list(plant.sites), plant.connection_kw))
        # A cut can break another limit. Every cut moves a flow toward zero, so this ends.
        while any(self._cut_back(sites, kw) for sites, kw in limits):
            pass
        self.adjusted = sum(
            abs(self.power[name] - kw) > 0.01
            for name, kw in setpoints.items()
            if isinstance(plant.devices[name], Battery | Converter)
        )

    def net_kw(self, sites: list[str]) -> float:
        return sum(kw for name, kw in self.power.items() if site_of(name) in sites)

    def _apply(self, setpoints: Mapping[str, float], offers: Mapping[str, float]) -> None:
        for name, device in self.plant.devices.items():
            if isinstance(device, Renewable):
                self.power[name] = -min(offers[name], abs(setpoints.get(name, offers[name])))
            elif isinstance(device, Demand):
                flows = self._wanted_kg_per_h if device.hydrogen else self.power
                flows[name] = min(offers[name], max(setpoints.get(name, offers[name]), 0))
            elif isinstance(device, Battery):
                low, high = device.power_range(self.levels[name], self.hours)
                self.power[name] = min(max(setpoints.get(name, 0), low), high)
            elif isinstance(device, Converter):
                self.power[name] = device.feasible_power(setpoints.get(name, 0))
        for name in self.plant.of(FuelCell):
            if any(self.power[other] for other in self.plant.of(Electrolyser, site_of(name))):
                self.power[name] = 0.0

    def _balance_hydrogen(self, site: str) -> None:
        tanks, converters = self.plant.of(Tank, site), self.plant.of(Converter, site)
        stock = {name: max(self.levels[name] - tank.min_kg, 0) / self.hours for name, tank in tanks.items()}
        room = {name: max(tank.max_kg - self.levels[name], 0) / self.hours for name, tank in tanks.items()}
        wanted = {name: flow for name, flow in self._wanted_kg_per_h.items() if site_of(name) == site}
        demand = sum(wanted.values())
        made = sum(self.power[name] * device.made_kg_per_kwh for name, device in converters.items())
        for name, device in converters.items():
            excess = made - demand - sum(room.values()) if device.sign > 0 else demand - made - sum(stock.values())
            if excess > 1e-9:
                before = self.power[name]
                self.power[name] = device.feasible_power(before - device.sign * excess / device.made_kg_per_kwh)
                made += (self.power[name] - before) * device.made_kg_per_kwh
            self.hydrogen[name] = -self.power[name] * device.made_kg_per_kwh
        served = max(min(demand, made + sum(stock.values())), 0)
        self.hydrogen.update({name: flow and flow * served / demand for name, flow in wanted.items()})
        rest = made - served
        for name in tanks:
            self.hydrogen[name] = min(max(rest, -stock[name]), room[name])
            rest -= self.hydrogen[name]
        for name, compressor in self.plant.of(Compressor, site).items():
            self.power[name] = max(made, 0) * compressor.kwh_per_kg

    def _cut_back(self, sites: list[str], limit_kw: float) -> bool:
        """Cut the first kind of device that adds to an overload: flexible use first, customers last."""
        net = self.net_kw(sites)
        excess, sign = abs(net) - limit_kw, 1 if net > 0 else -1
        if excess <= TOLERANCE:
            return False
        for kind in (Battery, Converter, Renewable, Demand):
            names = [
                name
                for name, kw in self.power.items()
                if kw * sign > 0 and site_of(name) in sites and isinstance(self.plant.devices[name], kind)
            ]
            if not names:
                continue
            name = names[0]
            device = self.plant.devices[name]
            if isinstance(device, Converter):
                if sign > 0:
                    excess /= 1 + device.made_kg_per_kwh * self.plant.compression_kwh_per_kg(site_of(name))
                self.power[name] = device.feasible_power(self.power[name] - sign * excess)
                self._balance_hydrogen(site_of(name))
            else:
                kept = max(1 - excess / abs(sum(self.power[name] for name in names)), 0)
                self.power.update({name: self.power[name] * kept for name in names})
            return True
        raise AssertionError("an overload with no device behind it")
