"""Looks at a plant and describes each device by what it can do. No other part of the rules knows a device class."""

import math
from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt

from cosim.control.rules import abilities
from cosim.control.rules.abilities import NO_INERTIA, Description, Inertia, Limits, State, Status
from cosim.data.base import Array
from cosim.devices.balances import HEAT, HYDROGEN, POWER
from cosim.devices.base import Buffer, Demand, Device, Store
from cosim.devices.battery import Battery
from cosim.devices.generators import Generator
from cosim.devices.hydrogen import Compressor, Converter, Electrolyser, FuelCell
from cosim.devices.loads import HydrogenDemand, ShiftableLoad
from cosim.devices.parked import ParkedVehicles
from cosim.devices.plant import UNLIMITED_KW, Plant, limit_key, site_of
from cosim.devices.renewables import Renewable
from cosim.devices.step import CARRIERS, FLOW_COLUMNS, LONG_H, TINY, Flows, Now, Span
from cosim.devices.switched import Switched
from cosim.devices.trade import HydrogenSale, Pipeline


def is_event(key: str) -> bool:
    """Whether a forecast shows outages or caps, rather than weather, demand or a price."""
    return key.endswith(".available") or key.startswith("market.")


def without_event(key: str) -> float:
    """The value of such a forecast while nothing happens."""
    return UNLIMITED_KW if key.startswith("market.") else 1.0


class Trial(NamedTuple):
    """What a machine does once it is warmed up. Its load is a share of its full flows."""

    power: float
    hydrogen: float
    heat: float
    minimum_load: float
    fixed_cost: float
    linear_cost: float
    square_cost: float


class Survey:
    """Built once for a plant. It remembers its trials of the machines, and nothing else."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.trial = lru_cache(maxsize=4096)(self._trial)

    def describe(self, series: Mapping[str, Array], steps: int, day_ends: list[int]) -> Description:
        """The plant's abilities over an outlook.

        Args:
            series: The forecasts by key, with the events that are known.
            steps: Their length.
            day_ends: The steps that end at midnight.
        """
        return _Surveyor(self, series, steps, day_ends).describe()

    def compression(self, name: str) -> float:
        """The kWh that compressors add to each kg that a device makes."""
        if isinstance(self.plant.devices[name], Electrolyser):
            return self.plant.compression_kwh_per_kg(site_of(name))
        return 0.0

    def _trial(self, name: str, series: tuple[tuple[str, float], ...]) -> Trial:
        """Ask a device for its flows at full load and its costs at three loads, given the values of its series."""
        device = self.plant.devices[name]
        state = device.initial_state(name)
        if isinstance(device, Switched):
            state |= {name: 1.0, f"{name}.hours_in_state": LONG_H, f"{name}.power_kw": device.sign * device.max_kw}
        now = Now(self.plant.step_hours, dict(series), state, {})
        span = device.span(name, now)
        full = max(max(span.low, -UNLIMITED_KW), min(span.high, UNLIMITED_KW), key=abs)
        if not full:
            return Trial(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        flows = _flows(device, name, self.compression(name), full, now)
        minimum_load = span.least / abs(full)
        loads = np.linspace(min(max(minimum_load, 0.01), 0.99), 1, 3)
        costs = [_cost_per_h(device, name, load * full, now) for load in loads.tolist()]
        coefficients = np.linalg.solve(np.vander(loads, increasing=True), costs).round(9)
        return Trial(*flows, minimum_load, *coefficients.tolist())


class _Surveyor:
    """Fills in one description."""

    def __init__(self, survey: Survey, series: Mapping[str, Array], steps: int, day_ends: list[int]) -> None:
        self.survey, self.series, self.steps, self.day_ends = survey, series, steps, day_ends
        self.plant = plant = survey.plant
        self.hours = plant.step_hours
        self.ones = np.ones(steps)
        sites = {site: plant.sites[site] for site in plant.metered_sites}
        self.found = Description(
            hours=self.hours,
            steps=steps,
            connections={site: self._limits(spec.import_kw, spec.export_kw, site) for site, spec in sites.items()},
            shared_connection=self._limits(plant.import_kw, plant.export_kw, None),
            lost_load_price={
                POWER: plant.unserved_per_kwh,
                HYDROGEN: plant.unserved_per_kg,
                HEAT: plant.unserved_per_kwh,
            },
        )

    def describe(self) -> Description:
        for name, device in self.plant.devices.items():
            if site_of(name) in self.found.connections:
                self._add(name, device)
        return self.found

    def _add(self, name: str, device: Device) -> None:
        if isinstance(device, Demand):
            self._customer(name, device)
            if isinstance(device, ShiftableLoad):
                self._shifting(name, device)
        elif isinstance(device, Renewable):
            self._source(name, device)
        elif isinstance(device, Battery):
            self._battery(name, device)
        elif isinstance(device, ParkedVehicles):
            self._fleet(name, device)
        elif isinstance(device, Buffer):
            self._buffer(name, device)
        elif isinstance(device, Pipeline):
            self._link(name, device)
        elif self._runs_on_request(name, device):
            self._machine(name, device)
        elif not isinstance(device, Compressor):  # its power and its rating count with the electrolysers
            self.found.others.append(abilities.Ability(**self._basics(name, device)))

    def _runs_on_request(self, name: str, device: Device) -> bool:
        if name not in self.plant.setpoints or isinstance(device, Store):
            return False
        return device.helps is not None or isinstance(device, Switched | HydrogenSale)

    def _limits(self, import_kw: float, export_kw: float, site: str | None) -> Limits:
        inward = np.minimum(self.series.get(limit_key("import", site), math.inf), import_kw * self.ones)
        outward = np.minimum(self.series.get(limit_key("export", site), math.inf), export_kw * self.ones)
        return Limits(inward, outward)

    def _available(self, name: str) -> Array:
        return self.series.get(f"{name}.available", self.ones)

    def _basics(self, name: str, device: Device) -> dict[str, Any]:
        """The fields of an ability whose span and flows are the device's own."""
        return {
            "key": name,
            "site": site_of(name),
            "carrier": CARRIERS.index(device.carrier),
            "span": partial(_span, device, name),
            "flows": partial(_flows, device, name, self.survey.compression(name)),
        }

    def _customer(self, name: str, device: Demand) -> None:
        def span(now: Now) -> Span:
            wanted = now.series[name] * now.series.get(f"{name}.available", 1.0)
            return Span(0.0, wanted, wanted, held=wanted * device.firm)

        def setpoints(served: float, now: Now) -> dict[str, float]:
            key = f"{name}.declined_share"
            if key in self.plant.setpoints and served >= span(now).held:
                return {key: 1 - served / now.series[name]}
            return {name: served}

        demand = self.series[name] * self._available(name)
        price = self.series.get(f"{name}.price_per_{device.unit}", 0 * self.ones)
        if isinstance(device, HydrogenDemand):
            price = price + device.credit_per_kg
        basics = self._basics(name, device) | {"span": span}
        customer = abilities.Customer(
            **basics,
            demand=demand,
            firm=demand * device.firm,
            price=price,
            lost_load_price=device.unserved_price,
            setpoints=setpoints,
        )
        self.found.customers.append(customer)

    def _shifting(self, name: str, device: ShiftableLoad) -> None:
        """Shifting is a store whose level is the energy served early, and must be back at zero by midnight."""

        def level(state: State) -> float:
            return -state[f"{name}.owed_kwh"]

        def span(now: Now) -> Span:
            wanted = now.series[name] * now.series.get(f"{name}.available", 1.0)
            return Span(-device.down_share * wanted, device.up_share * wanted, -level(now.state) / now.hours)

        demand = self.series[name] * self._available(name)
        lowest = -math.inf * self.ones
        lowest[self.day_ends] = 0
        store = abilities.Store(
            **self._basics(name, device) | {"key": f"{name}.shift_kw", "span": span},
            level=level,
            highest=lambda state: math.inf,
            lowest=lowest,
            home=0.0,
            max_in=device.up_share * demand,
            max_out=device.down_share * demand,
            stays=[range(self.steps)],
            filled=self.hours,
            cost_of_use=device.shift_cost_per_kwh,
            borrowed=True,
            keeps_surplus=False,
        )
        self.found.stores.append(store)

    def _source(self, name: str, device: Renewable) -> None:
        available = self.series[name] * self._available(name)
        source = abilities.Source(**self._basics(name, device), available=available, cost=device.cost_per_kwh)
        self.found.sources.append(source)

    def _battery(self, name: str, device: Battery) -> None:
        lowest, home, _ = device.levels
        store = abilities.Store(
            **self._basics(name, device),
            level=lambda state: state[name],
            highest=lambda state: device.highest_kwh(state[f"{name}.soh"]),
            lowest=lowest * self.ones,
            home=home,
            max_in=device.charge_kw * self._available(name),
            max_out=device.discharge_kw * self._available(name),
            stays=[range(self.steps)],
            filled=self.hours,
            efficiency_in=device.charge_efficiency,
            efficiency_out=device.discharge_efficiency,
            least=device.min_kw,
            min_charge_steps=math.ceil(device.min_charge_hours / self.hours - TINY),
            cost_of_use=2 * (device.wear_per_kwh + device.cycling_cost_per_kwh),
            refill_price=device.end_shortfall_per_kwh or 0.0,
        )
        self.found.stores.append(store)

    def _fleet(self, name: str, device: ParkedVehicles) -> None:
        lowest, home, highest = device.levels
        hours_left = self.series[f"{name}.hours_left"]
        plugged_in = (hours_left > 0) * self._available(name)
        store = abilities.Store(
            **self._basics(name, device),
            level=lambda state: state[name],
            highest=lambda state: highest,
            lowest=np.maximum(device.due_kwh(hours_left - self.hours), lowest),
            home=home,
            max_in=device.ratings[1] * plugged_in,
            max_out=device.ratings[0] * plugged_in,
            stays=_runs(hours_left > 0),
            filled=self.hours,
            efficiency_in=device.charge_efficiency,
            efficiency_out=device.discharge_efficiency,
            cost_of_use=device.subsidy_per_kwh / device.discharge_efficiency,
            borrowed=True,
        )
        self.found.stores.append(store)

    def _buffer(self, name: str, device: Buffer) -> None:
        lowest, home, highest = device.levels
        kept, filled = device.decay(self.hours)
        max_out, max_in = (min(rate, highest / filled) for rate in device.rates)
        alike = [other for other in self.plant.of(Buffer, site_of(name)).values() if other.carrier == device.carrier]
        store = abilities.Store(
            **self._basics(name, device),
            level=lambda state: state[name],
            highest=lambda state: highest,
            lowest=lowest * self.ones,
            home=home,
            max_in=max_in * self._available(name),
            max_out=max_out * self._available(name),
            stays=[range(self.steps)],
            filled=filled,
            kept=kept,
            refill_price=device.end_shortfall_price,
            takes_setpoint=len(alike) > 1,
        )
        self.found.stores.append(store)

    def _link(self, name: str, device: Pipeline) -> None:
        forward = device.max_kg_per_h * self._available(name)
        link = abilities.Link(name, site_of(name), device.to, forward, forward * device.two_way, device.spread_per_kg)
        self.found.links.append(link)

    def _machine(self, name: str, device: Device) -> None:
        """It is a supply of each carrier that it gives, or an outlet if it gives none."""
        *flows, minimum_load, fixed_cost, linear_cost, square_cost = self._trials(name, device)
        basics = self._basics(name, device)
        used = [CARRIERS.index(carrier) for carrier in device.carriers]
        products = [carrier for carrier in used if flows[carrier].min() < 0]
        if not products:
            self.found.outlets.append(abilities.Outlet(**basics, earns=linear_cost < 0))
        for product in products:
            full_output = np.maximum(-flows[product], TINY)
            supply = abilities.Supply(
                **basics | {"carrier": product},
                minimum=minimum_load * full_output,
                rating=full_output * self._available(name),
                draws={carrier: flows[carrier] / full_output for carrier in used if carrier != product},
                fixed_cost=fixed_cost,
                linear_cost=linear_cost / full_output,
                square_cost=square_cost / full_output**2,
                inertia=_inertia(name, device, self.hours),
                rivals=self._rivals(name, device),
                bottleneck=self._compressor_limit(name, device),
            )
            self.found.supplies.append(supply)
        if isinstance(device, Converter) and device.standby_kw:
            idle_kw = self.found.idle_kw
            idle_kw[site_of(name)] = idle_kw.get(site_of(name), 0) + device.standby_kw * self._available(name)

    def _trials(self, name: str, device: Device) -> Array:
        """The fields of a `Trial` as rows, with a column for each step."""
        own = [key for key in self.series if f"{key}.".startswith(f"{name}.") and key != f"{name}.available"]
        if not own:
            return np.outer(self.survey.trial(name, ()), self.ones)
        by_step = zip(*(self.series[key].tolist() for key in own), strict=True)
        return np.array([self.survey.trial(name, tuple(zip(own, values, strict=True))) for values in by_step]).T

    def _rivals(self, name: str, device: Device) -> list[str]:
        site = site_of(name)
        if self.plant.sites[site].run_together:
            return []
        if isinstance(device, Electrolyser):
            return list(self.plant.of(FuelCell, site))
        if isinstance(device, FuelCell):
            return list(self.plant.of(Electrolyser, site))
        return []

    def _compressor_limit(self, name: str, device: Device) -> Array | None:
        compressors = self.plant.of(Compressor, site_of(name))
        if not (compressors and isinstance(device, Electrolyser)):
            return None
        limit = UNLIMITED_KW * self.ones
        for key, compressor in compressors.items():
            limit = np.minimum(limit, compressor.most_kg_per_h) * self._available(key)
        return limit


def _span(device: Device, name: str, now: Now) -> Span:
    if not now.series.get(f"{name}.available", 1.0):
        return Span(0.0, 0.0, 0.0)
    return device.span(name, now)


def _flows(device: Device, name: str, compression: float, point: float, now: Now) -> Flows:
    if not point and not now.series.get(f"{name}.available", 1.0):
        return 0.0, 0.0, 0.0
    power, hydrogen, heat = device.flows(name, point, now)
    return power - hydrogen * compression, hydrogen, heat


def _cost_per_h(device: Device, name: str, point: float, now: Now) -> float:
    """What the device itself would put on the bill for an hour at a point."""
    flows = dict(zip(CARRIERS, device.flows(name, point, now), strict=True))
    row = device.choices(name, point, now) | {FLOW_COLUMNS[carrier]: flows[carrier] for carrier in device.carriers}
    row |= device.readings(name, row, now, device.advance(name, row, now))
    return sum(device.costs(name, row, now).values()) / now.hours


def _inertia(name: str, device: Device, hours: float) -> Inertia:
    if not isinstance(device, Switched):
        return NO_INERTIA

    def status(state: State) -> Status:
        return Status(bool(state[name]), state[f"{name}.hours_in_state"] / hours, abs(state[f"{name}.power_kw"]))

    startup, ramp_up, ramp_down = 0.0, math.inf, math.inf
    if isinstance(device, Converter):
        startup = device.startup_minutes / 60 / hours
    if isinstance(device, Generator):
        ramp_up = (device.ramp_up_kw_per_h or math.inf) * hours
        ramp_down = (device.ramp_down_kw_per_h or math.inf) * hours
    min_up = math.ceil(device.min_up_hours / hours - TINY)
    min_down = math.ceil(device.min_down_hours / hours - TINY)
    return Inertia(status, min_up, min_down, startup, ramp_up, ramp_down, 2 * device.switch_cost)


def _runs(present: npt.NDArray[np.bool_]) -> list[range]:
    """The stretches of steps in which something is present."""
    edges = np.flatnonzero(np.diff(present, prepend=False, append=False)).tolist()
    return [range(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True)]
