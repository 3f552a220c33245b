"""The series of a device that arrive from another simulator, step by step, in place of a parameter."""

import math

import numpy as np

from cosim.core.keys import Key
from cosim.data.metered import MOST_SUN_W_PER_M2
from cosim.devices.base import Device
from cosim.devices.heat_pump import (
    COLDEST_SOURCE_C,
    COP,
    HIGHEST_COP,
    LOWEST_COP,
    WARMEST_SOURCE_C,
    HeatPump,
    cop_at,
)
from cosim.devices.loads import Load, ShiftableLoad
from cosim.devices.renewables import (
    COLDEST_AIR_C,
    FASTEST_WIND_M_PER_S,
    PV,
    USUAL_AIR_C,
    WARMEST_AIR_C,
    Renewable,
    Wind,
)
from cosim.devices.vehicles import Vehicles
from cosim.errors import InputError

from ..base import Values
from .arriving import Arriving
from .base import Entity


def series_inputs(kind: type[Device]) -> list[str]:
    """The series that a device of this class can take as inputs."""
    return [*_sources(kind), *kind.price_fields]


def _sources(kind: type[Device]) -> tuple[str, ...]:
    """Those from which its main series, or a heat pump's COP, follows. Vehicles are drawn before the first step."""
    if issubclass(kind, PV):
        return "available_kw", kind.driver, "temperature_c"
    if issubclass(kind, Renewable):
        return "available_kw", kind.driver
    if issubclass(kind, HeatPump):
        return "cop", "temperature_c"
    if kind.series_field and not issubclass(kind, Vehicles):
        return (kind.series_field,)
    return ()


class Feed:
    """What one device takes as inputs: the series that its parameters leave out."""

    def __init__(self, entity: Entity, kind: type[Device]) -> None:
        keys = entity.keys
        if issubclass(kind, PV) and "temperature_c" in keys and kind.driver not in keys:
            raise InputError(f"{entity.eid}.temperature_c: it goes with `{kind.driver}`; give both, or connect both")
        self._sources = _sources(kind)
        self._lacks_source = bool(self._sources) and keys.keys().isdisjoint([*self._sources, "weather"])
        self._given = [field for field in kind.price_fields if field in keys]
        if not self._lacks_source:
            self._given += self._sources
        needed_prices = [field for field in kind.price_fields if kind.model_fields[field].is_required()]
        self.stand_ins: Values = {field: 0 for field in needed_prices if field not in keys}
        """Values with which the device is valid until the real ones arrive."""
        if self._lacks_source:
            self.stand_ins[self._sources[0]] = LOWEST_COP if issubclass(kind, HeatPump) else 0

    def as_connected(self, device: Device, arriving: Arriving) -> Device:
        """The device as if what arrives had been its parameters, to find those that have no effect."""
        connected = {field: 0 for field in self._sources if field in arriving}
        return device.model_copy(update=dict.fromkeys(self.stand_ins) | connected)

    def values(self, name: str, device: Device, arriving: Arriving) -> dict[str, float]:
        """The true value of each series that arrives, by key."""
        for field in self._given:
            if field in arriving:
                raise InputError(
                    f"{arriving.eid}.{field}: its parameters already give this; leave them out to connect it"
                )
        values: dict[str, float] = {}
        for field in device.price_fields:
            if field in arriving:
                values[Key(name, field)] = arriving.only(field)
            elif field in self.stand_ins:
                raise InputError(f"{arriving.eid}.{field}: missing; give it as a parameter, or connect it")
        if self._lacks_source:
            key = COP.of(name) if isinstance(device, HeatPump) else name
            values[key] = self._main_value(device, arriving)
        return values

    def _main_value(self, device: Device, arriving: Arriving) -> float:
        direct, *drivers = self._sources
        connected = [field for field in self._sources if field in arriving]
        if connected == [direct]:
            return _as_given(direct, device, arriving)
        if drivers and drivers[0] in connected and direct not in connected:
            return _from_weather(device, arriving)
        choices = " or ".join(f"`{field}`" for field in self._sources[:2])
        if direct in connected:
            raise InputError(f"{arriving.eid}: {' and '.join(connected)} are both connected; keep {choices}")
        raise InputError(f"{arriving.eid}.{direct}: missing; give {choices} as a parameter, or connect it")


def _as_given(field: str, device: Device, arriving: Arriving) -> float:
    if isinstance(device, HeatPump):
        return arriving.only(field, LOWEST_COP, HIGHEST_COP)
    if isinstance(device, Renewable):
        return arriving.total(field, 0, device.rated_kw or math.inf)
    if isinstance(device, ShiftableLoad):
        return arriving.total(field, 0, device.max_kw or math.inf)
    may_feed_in = isinstance(device, Load) and device.firm_share == 1
    return arriving.total(field, -math.inf if may_feed_in else 0)


def _from_weather(device: Device, arriving: Arriving) -> float:
    needed = "supply_c" if isinstance(device, HeatPump) else "rated_kw"
    if getattr(device, needed) is None:
        raise InputError(f"{arriving.eid}.{needed}: missing; it is needed with the weather as an input, so add it")
    if isinstance(device, HeatPump):
        source_c = np.array(arriving.only("temperature_c", COLDEST_SOURCE_C, WARMEST_SOURCE_C))
        cop = float(cop_at(source_c, device.supply_c or 0, device.carnot_share, device.max_cop))
        if cop < LOWEST_COP:
            raise InputError(f"{arriving.eid}.carnot_share: it gives a COP of {cop:.2g}; raise it, or lower `supply_c`")
        return cop
    if isinstance(device, PV):
        sun = arriving.only(device.driver, 0, MOST_SUN_W_PER_M2)
        air_c: float = USUAL_AIR_C
        if "temperature_c" in arriving:
            air_c = arriving.only("temperature_c", COLDEST_AIR_C, WARMEST_AIR_C)
        share = device.share(np.array([sun]), np.array([air_c]))
    else:
        assert isinstance(device, Wind)
        share = device.share(np.array([arriving.only(device.driver, 0, FASTEST_WIND_M_PER_S)]))
    return (device.rated_kw or 0) * float(share[0])
