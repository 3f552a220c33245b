"""A battery, with powers and wear on the AC side."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Literal, Self

from pydantic import model_validator

from cosim.data.base import Amount, Efficiency, Positive, Share
from cosim.data.idle import Idle
from cosim.devices.abilities import Ability, Stores
from cosim.devices.base import Device, Reactive, Store, check_order
from cosim.devices.quantities import DIRECTION, HOURS_IN_STATE, SOH
from cosim.devices.step import LONG_H, ON_KW, TINY, Now, Row, Span
from cosim.devices.switched import MinimumTime, hours_in_state


class Cells(Device):
    """What a battery and a parked vehicle share."""

    helps = "power"
    capacity_kwh: Positive
    """The energy that it holds when new and full."""
    charge_kw: Amount
    """The most that it draws."""
    discharge_kw: Amount
    """The most that it gives."""
    charge_efficiency: Efficiency = 0.95
    """The share of what it draws that is stored."""
    discharge_efficiency: Efficiency = 0.95
    """The share of what leaves its cells that it gives."""
    min_soc: Share = 0
    """The lowest state of charge."""
    max_soc: Share = 1
    """The highest state of charge."""
    end_shortfall_per_kwh: Amount | None = None
    """Paid for ending the run below the initial level; by default the cost of refilling at the dearest price."""

    @property
    def has_switches(self) -> bool:
        return True

    def stored_kw(self, power_kw: float) -> float:
        return power_kw * self.charge_efficiency if power_kw > 0 else power_kw / self.discharge_efficiency

    def drawn_kw(self, stored_kw: float) -> float:
        return stored_kw / self.charge_efficiency if stored_kw > 0 else stored_kw * self.discharge_efficiency


class Battery(Cells, Store, Reactive):
    """A battery. It never charges and discharges at once."""

    simulator = "batteries"
    unit = "kwh"
    type: Literal["battery"]
    initial_soc: Share = 0.5
    """The state of charge at the run's start."""
    wear_per_kwh: Amount = 0
    """Paid on the AC energy in both directions."""
    cycling_cost_per_kwh: Amount = 0
    """Paid on the energy into and out of the cells: the price per kWh of capacity, over twice the cycle life."""
    degradation_cost: Amount = 0
    """An hour costs this times (change of SOC per hour) squared times the state of health."""
    cycle_life: Positive | None = None
    """The full cycles that take the state of health from 1 to `end_of_life_soh`. Without it nothing ages."""
    end_of_life_soh: Share = 0.8
    """The state of health after `cycle_life` cycles."""
    initial_soh: Efficiency = 1
    """The state of health at the run's start: the share of `capacity_kwh` that is left."""
    min_kw: Amount = 0
    """The least power in either direction, unless it idles."""
    min_charge_hours: MinimumTime = 0
    """Once it charges, it does so for at least this long."""
    min_discharge_hours: MinimumTime = 0
    """Once it discharges, it does so for at least this long."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        check_order(min_soc=self.min_soc, initial_soc=self.initial_soc, max_soc=self.max_soc)
        if self.min_kw:
            check_order(min_kw=self.min_kw, charge_kw=self.charge_kw)
            check_order(min_kw=self.min_kw, discharge_kw=self.discharge_kw)
        return self

    def idle_settings(self) -> Iterator[Idle]:
        if self.cycle_life is None:
            yield Idle(["end_of_life_soh"], "nothing ages without `cycle_life`", "add that")

    @cached_property
    def levels(self) -> tuple[float, float, float]:
        capacity = self.capacity_kwh * self.initial_soh
        return capacity * self.min_soc, capacity * self.initial_soc, capacity * self.max_soc

    @cached_property
    def lowest_kw(self) -> float:
        """The least power at which it counts as charging or discharging, where that matters."""
        return max(self.min_kw, ON_KW) if self.min_kw or self.min_charge_hours or self.min_discharge_hours else 0.0

    def highest_kwh(self, soh: float) -> float:
        return max(self.capacity_kwh * soh * self.max_soc, self.levels[0])

    @property
    def has_quadratic_cost(self) -> bool:
        return self.degradation_cost > 0

    def abilities(self, name: str) -> list[Ability]:
        fastest_change_kw = self.discharge_kw / self.discharge_efficiency
        store = Stores(
            carrier="power",
            levels=self.levels,
            rates=(self.discharge_kw, self.charge_kw),
            efficiency_in=self.charge_efficiency,
            efficiency_out=self.discharge_efficiency,
            wear=self.wear_per_kwh,
            cycling_cost=self.cycling_cost_per_kwh,
            degradation_cost=2 * self.degradation_cost * fastest_change_kw / self.capacity_kwh**2,
            refill_price=self.end_shortfall_per_kwh,
            least_rate=self.min_kw,
            min_charge_hours=self.min_charge_hours,
            highest=lambda state: self.highest_kwh(state[SOH.of(name)]),
        )
        return [store]

    def setpoints(self, name: str) -> dict[str, tuple[float, float]]:
        return {name: (-self.discharge_kw, self.charge_kw)} | self.reactive_setpoints(name)

    def initial_state(self, name: str) -> dict[str, float]:
        rest = {"soh": self.initial_soh, "direction": 0.0, "hours_in_state": LONG_H}
        return {name: self.levels[1]} | {f"{name}.{key}": value for key, value in rest.items()}

    def span(self, name: str, now: Now) -> Span:
        level, least = now.state[name], self.lowest_kw
        high = max(self.highest_kwh(now.state[SOH.of(name)]) - level, 0) / self.charge_efficiency / now.hours
        low = max(level - self.levels[0], 0) * self.discharge_efficiency / now.hours
        held = 0.0
        if least:
            # Keep enough room, or charge, to see a minimum duration out at the least power.
            into, out = self.steps_bound(name, 1, now), self.steps_bound(name, -1, now)
            high, low = max(high - least * max(into - 1, 0), 0), max(low - least * max(out - 1, 0), 0)
            direction = now.state[DIRECTION.of(name)]
            if direction > 0 and into:
                room = (self.levels[2] - level) / self.charge_efficiency / now.hours
                low, high, held = 0.0, max(high, min(least, room)), least
            elif direction < 0 and out:
                high, held = 0.0, -least
        return Span(-min(low, self.discharge_kw), min(high, self.charge_kw), now.setpoints.get(name, 0.0), least, held)

    def steps_bound(self, name: str, direction: int, now: Now) -> float:
        """The steps, this one included, for which going in that direction now would bind it."""
        hours = self.min_charge_hours if direction > 0 else self.min_discharge_hours
        if now.state[DIRECTION.of(name)] == direction:
            hours -= now.state[HOURS_IN_STATE.of(name)]
        return max(-((TINY - hours) // now.hours), 0)

    def advance(self, name: str, flows: Row, now: Now) -> dict[str, float]:
        kw, soh = flows["power_kw"], now.state[SOH.of(name)]
        stored, direction = self.stored_kw(kw) * now.hours, float((kw > TINY) - (kw < -TINY))
        if self.cycle_life:
            soh = max(soh - (1 - self.end_of_life_soh) * abs(stored) / (2 * self.capacity_kwh * self.cycle_life), 0)
        return {
            name: now.state[name] + stored,
            SOH.of(name): soh,
            DIRECTION.of(name): direction,
            HOURS_IN_STATE.of(name): hours_in_state(name, direction != now.state[DIRECTION.of(name)], now),
        }

    def readings(self, name: str, flows: Row, now: Now, after: Row) -> dict[str, float]:
        readings = {"level_kwh": after[name]}
        if self.cycle_life:
            readings["soh"] = after[SOH.of(name)]
        if self.min_charge_hours or self.min_discharge_hours:
            was = int(now.state[DIRECTION.of(name)])
            turned = was and after[DIRECTION.of(name)] != was
            readings["stopped_early"] = float(bool(turned and self.steps_bound(name, was, now)))
        return readings

    def costs(self, name: str, row: Row, now: Now) -> dict[str, float]:
        stored = abs(self.stored_kw(row["power_kw"]))
        per_hour = self.wear_per_kwh * abs(row["power_kw"]) + self.cycling_cost_per_kwh * stored
        per_hour += self.degradation_cost * (stored / self.capacity_kwh) ** 2 * now.state[SOH.of(name)]
        return super().costs(name, row, now) | {"devices": per_hour * now.hours}

    def figures(self, columns: Any, hours: float) -> dict[str, float]:
        figures = {}
        if self.cycle_life:
            figures["battery_fade_kwh"] = (self.initial_soh - columns["soh"][-1]) * self.capacity_kwh
        if self.min_charge_hours or self.min_discharge_hours:
            figures["minimum_time_violations"] = int(columns["stopped_early"].sum())
        return figures
