"""How large each observed quantity is, and how far it can go.

All of it follows from the plant's parameters, and none from a series. So a scale tells nothing of what will happen,
and is the same on every date.
"""

import math
from dataclasses import dataclass
from typing import Self

from cosim.contracts.by_period import INTERVAL_KWH
from cosim.contracts.renewable_hydrogen import RenewableHydrogen
from cosim.core.keys import Key, parse_key, site_of
from cosim.devices import quantities
from cosim.devices.abilities import Links, Needs, Offers, Runs, Stores
from cosim.devices.ageing import EFFICIENCY_FACTOR, WEAR
from cosim.devices.base import Store
from cosim.devices.flexible import FlexibleVehicles
from cosim.devices.heat_pump import COP, HIGHEST_COP
from cosim.devices.plant import Plant
from cosim.devices.stacks import ON
from cosim.devices.step import LONG_H, Carrier
from cosim.devices.switched import Switched

HEADROOM = 10
"""What has no rating is bounded at so many times its usual size."""
PRICE_HEADROOM = 100
"""The same for prices, whose spikes are far above their usual level."""
CONVERSION_HEADROOM = 1.5
"""The same for a machine's flows other than its setpoint, which change with its efficiency."""
USUAL_PRICES = {"per_mwh": 100.0, "per_mw": 100.0, "per_kwh": 0.1, "per_kg": 10.0, "per_t": 100.0}
"""By unit, in a currency such as the euro or the dollar."""
USUAL_NEED_HOURS = 6
"""What vehicles lack, or a load owes, is measured against so many hours at full power."""
PERIOD_HOURS = {"hour": 1, "month": 31 * 24 + 1, "year": 366 * 24}
_SHARES = (quantities.SOH.name, WEAR.name, EFFICIENCY_FACTOR.name, ON.name)


@dataclass(frozen=True)
class Scale:
    """A policy sees a value over `unit`, so zero stays zero. `low` and `high` bound it, in its own units."""

    low: float
    high: float
    unit: float

    @classmethod
    def between(cls, low: float, high: float) -> Self:
        """For a value with real limits, which is then seen within -1 to 1."""
        if low == high == 0:  # a space must have some width
            return cls(0.0, 1.0, 1.0)
        return cls(float(low), float(high), float(max(abs(low), abs(high))))

    @classmethod
    def around(cls, usual: float, headroom: float = HEADROOM) -> Self:
        """For a value of either sign that has only a usual size."""
        unit = float(usual or 1)
        return cls(-headroom * unit, headroom * unit, unit)


PRICE_SCALE = Scale.around(USUAL_PRICES["per_mwh"], PRICE_HEADROOM)


class PlantScales:
    """Gives the scale of each thing that a controller is told of one plant."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant

    def flow(self, name: str, carrier: Carrier) -> Scale:
        """Of what a device takes of a carrier, in kW or kg/h."""
        return self._rated_flow(name, carrier) or Scale.around(self._size_of_site(site_of(name), carrier))

    def need(self, name: str) -> Scale:
        """Of the kWh that a device still has to get."""
        unit = self.flow(name, "power").unit * USUAL_NEED_HOURS
        return Scale(0.0, HEADROOM * unit, unit)

    def state(self, text: str) -> Scale:
        """Of a key of the state."""
        key = parse_key(text)
        scale = self._contract_state(key) if key.of_market else self._device_state(key)
        return scale or Scale.around(max(abs(self.plant.initial_state[text]), 1), PRICE_HEADROOM)

    def forecast(self, text: str) -> Scale:
        """Of a key of the forecasts."""
        key = parse_key(text)
        if key.is_limit:
            return Scale.between(0, usual_limit(self.plant, text))
        if not key.quantity:
            return self._main_series(text)
        if key.quantity == COP.name:
            return Scale.between(0, HIGHEST_COP)
        if key.quantity == quantities.HOURS_LEFT.name:
            return Scale.between(0, 25)
        for unit, price in USUAL_PRICES.items():
            if f"_{unit}_" in f"_{key.quantity}_":
                return Scale.around(price, PRICE_HEADROOM)
        if key.quantity.endswith("_kw"):
            return Scale.around(self.plant.connection_kw)
        return Scale.around(1, PRICE_HEADROOM)

    def _main_series(self, name: str) -> Scale:
        flow = self.flow(name, self.plant.devices[name].carrier)
        if name in self.plant.able(Offers):  # its series is positive, and its flow negative
            return Scale(0.0, -flow.low, flow.unit)
        if name in self.plant.of(FlexibleVehicles):  # the whole need of every vehicle may arrive in one step
            need = self.need(name)
            return Scale(0.0, need.high / self.plant.step_hours, need.unit / self.plant.step_hours)
        if flow.low == 0:  # a queue's forecast may be more than it can serve
            return Scale(0.0, HEADROOM * flow.unit, flow.unit)
        return flow

    def _rated_flow(self, name: str, carrier: Carrier) -> Scale | None:
        """None if no parameter of the device limits it."""
        plant, device = self.plant, self.plant.devices[name]
        if name in plant.able(Runs) and not device.hidden_fields():
            return self._machine_flow(name, carrier)
        low, high = plant.setpoints.get(name, (-math.inf, math.inf))
        customer = plant.able(Needs).get(name)
        if math.isinf(high) and customer and customer.peak_per_h:
            high = customer.peak_per_h
        rating = max(-low, high)
        if math.isinf(rating):
            return None
        if len(device.carriers) > 1:  # its series say what it makes of its setpoint
            return Scale.around(rating)
        if customer or name in plant.able(Stores) or name in plant.able(Offers):
            return Scale.between(low, high)
        return Scale.between(-rating, rating)  # its flow need not have its setpoint's sign

    def _machine_flow(self, name: str, carrier: Carrier) -> Scale | None:
        trial = self.plant.trials.under(name, ())
        at_full_load = trial.flow(carrier)
        if not at_full_load:
            return None
        unit = abs(at_full_load)
        furthest = at_full_load if unit == trial.rating else CONVERSION_HEADROOM * at_full_load
        standby = trial.runs.standby_kw if carrier == "power" else 0.0
        return Scale(min(furthest, 0.0), max(furthest, standby), unit)

    def _size_of_site(self, site: str, carrier: Carrier) -> float:
        """The largest flow of a carrier that the site's connection or any of its devices is rated for."""
        plant = self.plant
        sizes = []
        if carrier == "power":
            own_kw = max(plant.sites[site].import_kw, plant.sites[site].export_kw)
            sizes.append(min(own_kw, plant.connection_kw))
        piped_in = [name for name, pipe in plant.able(Links).items() if pipe.to == site]
        for name, device in plant.devices.items():
            is_here = site_of(name) == site or name in piped_in
            if not is_here or carrier not in device.carriers:
                continue
            if rated := self._rated_flow(name, carrier):
                sizes.append(rated.unit)
            elif isinstance(device, Store):
                sizes.append(device.levels[-1] / 24)  # as if it were emptied in a day
        return max(sizes, default=1.0)

    def _device_state(self, key: Key) -> Scale | None:
        name, device = key.owner, self.plant.devices.get(key.owner)
        if not key.quantity and isinstance(device, Store):
            return Scale.between(0, device.levels[-1])
        if not key.quantity and name in self.plant.able(Stores):
            return Scale.between(0, self.plant.able(Stores)[name].levels[-1])
        if not key.quantity:
            return Scale.between(0, 1) if isinstance(device, Switched) else None
        if key in self.plant.setpoints:  # such as the number of stacks that run
            return Scale.between(*self.plant.setpoints[key])
        if any(_is_a(key, share) for share in _SHARES):
            return Scale.between(0, 1)
        if _is_a(key, quantities.HOURS_IN_STATE.name):
            return Scale.between(0, LONG_H)
        if key.quantity == quantities.DIRECTION.name:
            return Scale.between(-1, 1)
        if key.quantity == quantities.POWER_KW.name:
            return self.flow(name, "power")
        if key.quantity == quantities.PLUGGED_IN.name and isinstance(device, FlexibleVehicles):
            return Scale.between(0, device.service.points)
        if key.quantity == quantities.LACKING_KWH.name:
            return self.need(name)
        if key.quantity.endswith("_kwh"):
            return Scale.around(self.need(name).unit)
        return None

    def _contract_state(self, key: Key) -> Scale | None:
        """A peak is bounded by the connection, and a period's sum by the connection over that period."""
        connection_kw = self.plant.connection_kw
        most_kwh = connection_kw * self._hours_summed(key)
        if key.quantity.endswith("_kw"):
            return Scale.between(0, connection_kw)
        if _is_a(key, INTERVAL_KWH):
            return Scale.between(0, connection_kw * PERIOD_HOURS["hour"])
        if key.quantity.endswith("_kwh"):  # which may count what the site makes for itself
            return Scale.around(most_kwh)
        if key.quantity.endswith("_kg"):
            made_per_h = sum(self.flow(name, "hydrogen").unit for name in self.plant.electrolysers)
            return Scale.around(made_per_h * self._hours_summed(key))
        if key.quantity.endswith(("_charges", "_credit")):
            return Scale.around(most_kwh * USUAL_PRICES["per_kwh"], PRICE_HEADROOM)
        return None

    def _hours_summed(self, key: Key) -> float:
        _, _, name = key.owner.partition(".")
        contract = self.plant.contracts[name]
        if "_year_" in f"_{key.quantity}":
            return PERIOD_HOURS["year"]
        if isinstance(contract, RenewableHydrogen):
            return PERIOD_HOURS[contract.matching]
        return PERIOD_HOURS["month"]


def usual_limit(plant: Plant, key: str) -> float:
    """The value of a limit that no event lowers. A site without one of its own has the shared connection's."""
    limit = parse_key(key)
    if limit.is_connection_limit:
        return min(plant.usual_limit(limit), plant.connection_kw)
    return plant.usual_limit(limit)


def _is_a(key: Key, quantity: str) -> bool:
    """Whether it is that quantity, of its owner or of one of its stacks or meters."""
    return key.quantity == quantity or key.quantity.endswith(f"_{quantity}")
