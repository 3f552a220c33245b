"""Electrolyser, fuel cell and compressor."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from cosim.core.keys import AVAILABLE
from cosim.data.base import Amount, Efficiency, Positive
from cosim.data.idle import Idle
from cosim.devices.abilities import Ability, Adjusts, BurnsHydrogen, Compresses, Electrolyses, Inertia, Needs, Runs
from cosim.devices.base import Device, check_order
from cosim.devices.quantities import HOURS_IN_STATE
from cosim.devices.step import TINY, Carrier, Flows, Now, Rank, Row, Span
from cosim.devices.switched import Switched
from cosim.devices.tank import COVOLUME as COVOLUME
from cosim.devices.tank import GAS_CONSTANT as GAS_CONSTANT
from cosim.devices.tank import Tank as Tank

LOWER_KWH_PER_KG, HIGHER_KWH_PER_KG = 33.3, 39.4
"""The heating values of hydrogen. Each check of a value takes the one that allows more."""


class Converter(Switched):
    """Turns power into hydrogen, or back. A subclass gives `sign` and `made_kg_per_kwh`."""

    simulator = "hydrogen"
    carriers: ClassVar[tuple[Carrier, ...]] = ("power", "hydrogen")
    cut = Rank.CONVERTER
    wear_per_kwh: Amount = 0
    """Paid on the electric energy that it converts."""
    part_load: Annotated[list[tuple[Efficiency, Positive]], Field(min_length=2)] | None = None
    """Pairs of a share of `max_kw` and a factor on the efficiency. The hydrogen flow is linear between them."""
    standby_kw: Amount = 0
    """Drawn while it is off or starting."""
    startup_minutes: Annotated[Amount, Field(le=360)] = 0
    """After each start it converts nothing for this long."""
    unserved_per_kwh: Amount | None = None
    """Paid on standby power that it cannot get; by default the market's."""

    @model_validator(mode="after")
    def _curve_covers_range(self) -> Self:
        if self.sign > 0 and self.standby_kw:
            check_order(standby_kw=self.standby_kw, min_kw=self.min_kw)
        if self.part_load:
            shares = [share for share, _ in self.part_load]
            if any(a >= b for a, b in pairwise(shares)) or shares[-1] != 1:
                raise ValueError("part_load: list the shares of `max_kw` in rising order, ending at 1")
            if shares[0] * self.max_kw > self.min_kw + TINY:
                raise ValueError(f"part_load starts at {shares[0] * self.max_kw:g} kW; raise `min_kw` to that")
            if any(a >= b for a, b in pairwise(self.curve[1])):
                raise ValueError("part_load: the hydrogen flow must rise with the load; check the factors")
        return self

    def idle_settings(self) -> Iterator[Idle]:
        if not self.standby_kw:
            yield Idle(["unserved_per_kwh"], "it is paid on standby power alone", "add `standby_kw`")

    @property
    def made_kg_per_kwh(self) -> float:
        """Hydrogen made per kWh consumed at the nominal efficiency; for a fuel cell both are negative."""
        raise NotImplementedError

    @cached_property
    def curve(self) -> tuple[list[float], list[float]]:
        """Loads in kW from the least to the most, and the hydrogen flow in kg/h at each, all positive."""
        given_kw, given_kg_per_h = [], []
        for share, factor in self.part_load or [(0.0, 1.0), (1.0, 1.0)]:
            load_kw = share * self.max_kw
            given_kw.append(load_kw)
            # At a higher efficiency an electrolyser makes more, and a fuel cell burns less.
            given_kg_per_h.append(load_kw * self.made_kg_per_kwh * factor**self.sign)
        loads_kw = [self.lowest_kw] + [load for load in given_kw if load > self.lowest_kw + TINY]
        return loads_kw, np.interp(loads_kw, given_kw, given_kg_per_h).tolist()

    @property
    def inertia(self) -> Inertia:
        return replace(super().inertia, startup_hours=self.startup_minutes / 60)

    def running(self, name: str) -> Runs:
        loads, _ = self.curve
        return replace(super().running(name), bends=tuple(loads[1:-1]), standby_kw=self.standby_kw)

    def abilities(self, name: str) -> list[Ability]:
        if not self.standby_kw:
            return super().abilities(name)
        standby = Needs(carrier="power", lost_load_price=self.unserved_per_kwh, has_series=False, peak_per_h=0.0)
        return [*super().abilities(name), standby]

    def kg_per_h(self, load_kw: float) -> float:
        """The hydrogen that it makes or burns at a load, both positive."""
        if not self.part_load:
            return load_kw * self.made_kg_per_kwh
        kw, kg = self.curve
        if load_kw <= kw[0] or len(kw) == 1:
            return load_kw * kg[0] / kw[0]
        above = min(bisect_left(kw, load_kw), len(kw) - 1)
        below = above - 1
        rise = kg[above] - kg[below]
        return kg[below] + rise * (load_kw - kw[below]) / (kw[above] - kw[below])

    def ready_share(self, name: str, now: Now) -> float:
        """The share of this step in which it converts, if it is on."""
        if not self.startup_minutes:
            return 1.0
        starting_hours = self.startup_minutes / 60
        if now.state[name]:
            starting_hours -= now.state[HOURS_IN_STATE.of(name)]
        return 1 - min(max(starting_hours / now.hours, 0), 1)

    def flows(self, name: str, point: float, now: Now) -> Flows:
        if not point:
            return self.standby_kw, 0.0, 0.0
        ready = self.ready_share(name, now)
        power_kw = point * ready + self.standby_kw * (1 - ready)
        hydrogen_kg_per_h = -self.sign * self.kg_per_h(abs(point)) * ready
        return power_kw, hydrogen_kg_per_h, 0.0

    def readings(self, name: str, flows: Row, now: Now, after: Row) -> dict[str, float]:
        readings = super().readings(name, flows, now, after)
        if self.standby_kw:
            readings["unserved_kwh"] = 0.0
            on_standby = not flows["on"] and now.series.get(AVAILABLE.of(name), 1.0)
            if on_standby:
                readings["unserved_kwh"] = (self.standby_kw - flows["power_kw"]) * now.hours
        return readings

    def converted_kwh(self, name: str, row: Row, now: Now) -> float:
        """The electric energy that it converts in this step, positive and without standby power."""
        if not row["on"]:
            return 0.0
        standby_kw = self.standby_kw * (1 - self.ready_share(name, now))
        return abs(row["power_kw"] - standby_kw) * now.hours

    def costs(self, name: str, row: Row, now: Now) -> dict[str, float]:
        costs = super().costs(name, row, now)
        if self.wear_per_kwh:
            costs["devices"] += self.wear_per_kwh * self.converted_kwh(name, row, now)
        if self.standby_kw:
            costs["unserved"] = (self.unserved_per_kwh or 0) * row["unserved_kwh"]
        return costs

    def figures(self, columns: Any, hours: float) -> dict[str, float]:
        figures = super().figures(columns, hours)
        if self.standby_kw:
            figures["unserved_kwh"] = columns["unserved_kwh"].sum()
        return figures


class Electrolyser(Converter):
    """Makes hydrogen from electricity."""

    sign = 1
    type: Literal["electrolyser"]
    kg_per_kwh: Positive
    """Hydrogen made, net of losses."""

    @property
    def made_kg_per_kwh(self) -> float:
        return self.kg_per_kwh

    def abilities(self, name: str) -> list[Ability]:
        return [*super().abilities(name), Electrolyses(), Adjusts(kg_per_kwh=self.kg_per_kwh)]

    def doubtful_values(self) -> Iterator[tuple[str, str]]:
        if self.kg_per_kwh * LOWER_KWH_PER_KG > 1:
            yield "kg_per_kwh", f"{self.kg_per_kwh:g} makes more energy than it uses; for 50 kWh per kg, write 0.02"


class FuelCell(Converter):
    """Makes electricity from hydrogen. Its setpoint is negative."""

    sign = -1
    helps = "power"
    type: Literal["fuel_cell"]
    kwh_per_kg: Positive
    """Electricity made, net of losses."""
    credit_per_kwh: Amount = 0
    """A carbon credit earned on its output."""

    @property
    def made_kg_per_kwh(self) -> float:
        return 1 / self.kwh_per_kg

    def abilities(self, name: str) -> list[Ability]:
        return [*super().abilities(name), BurnsHydrogen()]

    def may_supply(self, carrier: Carrier) -> bool:
        return carrier != "hydrogen" and super().may_supply(carrier)

    def doubtful_values(self) -> Iterator[tuple[str, str]]:
        if self.kwh_per_kg > HIGHER_KWH_PER_KG:
            yield "kwh_per_kg", f"{self.kwh_per_kg:g} is more than hydrogen holds; at 50% efficiency it is about 17"

    def costs(self, name: str, row: Row, now: Now) -> dict[str, float]:
        costs = super().costs(name, row, now)
        if self.credit_per_kwh:
            costs["carbon_credits"] = -self.credit_per_kwh * self.converted_kwh(name, row, now)
        return costs


class Compressor(Device):
    """Compresses all that its site's electrolysers make. It takes no setpoint."""

    simulator = "hydrogen"
    type: Literal["compressor"]
    kwh_per_kg: Amount
    """The electricity that it needs."""
    max_kw: Positive | None = None
    """Its rating, which limits the electrolysers."""

    def idle_settings(self) -> Iterator[Idle]:
        if not self.kwh_per_kg:
            yield Idle(["max_kw"], "the compressor needs no power", "raise `kwh_per_kg`")

    @property
    def most_kg_per_h(self) -> float:
        """The hydrogen flow at its rating; infinite without one."""
        if self.max_kw and self.kwh_per_kg:
            return self.max_kw / self.kwh_per_kg
        return math.inf

    def abilities(self, name: str) -> list[Ability]:
        return [Compresses(kwh_per_kg=self.kwh_per_kg, most_kg_per_h=self.most_kg_per_h)]

    def setpoints(self, name: str) -> dict[str, tuple[float, float]]:
        return {}

    def span(self, name: str, now: Now) -> Span:
        return Span(0.0, 0.0, 0.0)
