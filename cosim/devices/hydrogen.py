"""Electrolyser, fuel cell, compressor and tank."""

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
from cosim.data.base import Amount, Efficiency, Number, Positive
from cosim.data.idle import Idle
from cosim.devices.abilities import Ability, BurnsHydrogen, Compresses, Electrolyses, Inertia, Needs, Runs
from cosim.devices.base import Buffer, Device, check_order
from cosim.devices.quantities import HOURS_IN_STATE
from cosim.devices.step import TINY, Carrier, Flows, Now, Rank, Row, Span
from cosim.devices.switched import Switched

LOWER_KWH_PER_KG, HIGHER_KWH_PER_KG = 33.3, 39.4
"""The heating values of hydrogen. Each check of a value takes the one that allows more."""
GAS_CONSTANT = 4124.2
"""Of hydrogen, in J/(kg K)."""
COVOLUME = 7.691e-3
"""Of hydrogen in the Abel-Noble equation, in m3/kg."""


class Converter(Switched):
    """Turns power into hydrogen, or back."""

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
        points = self.part_load or [(0.0, 1.0), (1.0, 1.0)]
        kw = [share * self.max_kw for share, _ in points]
        kg = [load * self.made_kg_per_kwh * factor**self.sign for load, (_, factor) in zip(kw, points, strict=True)]
        loads = [self.lowest_kw, *(load for load in kw if load > self.lowest_kw + TINY)]
        return loads, np.interp(loads, kw, kg).tolist()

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
        """The size of the hydrogen flow at a positive load."""
        if not self.part_load:
            return load_kw * self.made_kg_per_kwh
        kw, kg = self.curve
        if load_kw <= kw[0] or len(kw) == 1:
            return load_kw * kg[0] / kw[0]
        at = min(bisect_left(kw, load_kw), len(kw) - 1)
        return kg[at - 1] + (kg[at] - kg[at - 1]) * (load_kw - kw[at - 1]) / (kw[at] - kw[at - 1])

    def ready_share(self, name: str, now: Now) -> float:
        """The share of this step in which it converts, if it is on."""
        if not self.startup_minutes:
            return 1.0
        left = self.startup_minutes / 60 - now.state[name] * now.state[HOURS_IN_STATE.of(name)]
        return 1 - min(max(left / now.hours, 0), 1)

    def flows(self, name: str, point: float, now: Now) -> Flows:
        if not point:
            return self.standby_kw, 0.0, 0.0
        ready = self.ready_share(name, now)
        return point * ready + self.standby_kw * (1 - ready), -self.sign * self.kg_per_h(abs(point)) * ready, 0.0

    def readings(self, name: str, flows: Row, now: Now, after: Row) -> dict[str, float]:
        readings = super().readings(name, flows, now, after)
        if self.standby_kw:
            idle = not flows["on"] and now.series.get(AVAILABLE.of(name), 1.0)
            readings["unserved_kwh"] = (self.standby_kw - flows["power_kw"]) * now.hours if idle else 0.0
        return readings

    def converted_kwh(self, name: str, row: Row, now: Now) -> float:
        standby = self.standby_kw * (1 - self.ready_share(name, now))
        return abs(row["power_kw"] - standby) * now.hours if row["on"] else 0.0

    def costs(self, name: str, row: Row, now: Now) -> dict[str, float]:
        costs = super().costs(name, row, now)
        if self.wear_per_kwh:
            costs["devices"] += self.wear_per_kwh * self.converted_kwh(name, row, now)
        if self.standby_kw:
            costs["unserved"] = (self.unserved_per_kwh or 0) * row["unserved_kwh"]
        return costs

    def figures(self, columns: Any, hours: float) -> dict[str, float]:
        unserved = {"unserved_kwh": columns["unserved_kwh"].sum()} if self.standby_kw else {}
        return super().figures(columns, hours) | unserved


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
        return [*super().abilities(name), Electrolyses()]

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
        return self.max_kw / self.kwh_per_kg if self.max_kw and self.kwh_per_kg else math.inf

    def abilities(self, name: str) -> list[Ability]:
        return [Compresses(kwh_per_kg=self.kwh_per_kg, most_kg_per_h=self.most_kg_per_h)]

    def setpoints(self, name: str) -> dict[str, tuple[float, float]]:
        return {}

    def span(self, name: str, now: Now) -> Span:
        return Span(0.0, 0.0, 0.0)


class Tank(Buffer):
    """Stores hydrogen. Give its levels in kg, or in bar together with `volume_m3`."""

    simulator = "hydrogen"
    carriers = ("hydrogen",)
    unit = "kg"
    type: Literal["hydrogen_tank"]
    max_kg: Positive | None = None
    """The most that it holds."""
    min_kg: Amount | None = None
    """Nothing is drawn below this level; by default zero."""
    initial_kg: Amount | None = None
    """Its content at the run's start."""
    max_bar: Positive | None = None
    """In place of `max_kg`, as an absolute pressure."""
    min_bar: Amount | None = None
    """In place of `min_kg`."""
    initial_bar: Amount | None = None
    """In place of `initial_kg`."""
    volume_m3: Positive | None = None
    """With a volume, its pressure is recorded."""
    temperature_c: Annotated[Number, Field(ge=-100, le=200)] = 15
    """Of the gas."""
    gas: Literal["real", "ideal"] = "real"
    """The Abel-Noble equation, or the ideal gas law."""
    charge_kg_per_h: Amount | None = None
    """The fastest net inflow."""
    discharge_kg_per_h: Amount | None = None
    """The fastest net outflow."""
    leak_per_h: Annotated[Amount, Field(lt=1)] = 0
    """The share of its content that it loses in an hour."""
    end_shortfall_per_kg: Amount | None = None
    """Paid for ending the run below the initial level; by default the cost of refilling at the dearest price."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for level in ("max", "initial", "min"):
            kg, bar = getattr(self, f"{level}_kg"), getattr(self, f"{level}_bar")
            if kg is not None and bar is not None:
                raise ValueError(f"give `{level}_kg` or `{level}_bar`, not both")
            if kg is None and bar is None and level != "min":
                raise ValueError(f"`{level}_kg` is missing; add it, or `{level}_bar` and `volume_m3`")
            if bar is not None and not self.volume_m3:
                raise ValueError(f"`{level}_bar` needs `volume_m3`; add it")
        check_order(min_kg=self.levels[0], initial_kg=self.levels[1], max_kg=self.levels[2])
        if self.volume_m3 and self.levels[2] * COVOLUME >= self.volume_m3:
            raise ValueError(f"{self.levels[2]:g} kg do not fit into {self.volume_m3:g} m3; check `volume_m3`")
        return self

    def idle_settings(self) -> Iterator[Idle]:
        if not self.volume_m3:
            yield Idle(["temperature_c", "gas"], "a tank without a volume has no pressure", "add `volume_m3`")

    @cached_property
    def levels(self) -> tuple[float, float, float]:
        def kg(mass: float | None, bar: float | None) -> float:
            return (mass or 0.0) if bar is None else self.mass_kg(bar)

        return kg(self.min_kg, self.min_bar), kg(self.initial_kg, self.initial_bar), kg(self.max_kg, self.max_bar)

    @cached_property
    def rates(self) -> tuple[float, float]:
        out, into = self.discharge_kg_per_h, self.charge_kg_per_h
        return math.inf if out is None else out, math.inf if into is None else into

    @property
    def loss(self) -> float:
        return self.leak_per_h

    def pressure_bar(self, mass_kg: float) -> float:
        free_m3 = (self.volume_m3 or 0) - mass_kg * COVOLUME * (self.gas == "real")
        return mass_kg * GAS_CONSTANT * (self.temperature_c + 273.15) / free_m3 / 1e5

    def mass_kg(self, pressure_bar: float) -> float:
        pascal, covolume = pressure_bar * 1e5, COVOLUME * (self.gas == "real")
        return pascal * (self.volume_m3 or 0) / (GAS_CONSTANT * (self.temperature_c + 273.15) + covolume * pascal)

    def flows(self, name: str, point: float, now: Now) -> Flows:
        return 0.0, point, 0.0

    def advance(self, name: str, flows: Row, now: Now) -> dict[str, float]:
        return {name: self.level_after(name, flows["hydrogen_kg_per_h"], now)}

    def readings(self, name: str, flows: Row, now: Now, after: Row) -> dict[str, float]:
        readings = {"level_kg": after[name]}
        if self.volume_m3:
            readings["pressure_bar"] = self.pressure_bar(after[name])
        if self.leak_per_h:
            readings["leaked_kg"] = now.state[name] + flows["hydrogen_kg_per_h"] * now.hours - after[name]
        return readings

    def figures(self, columns: Any, hours: float) -> dict[str, float]:
        return {"hydrogen_leaked_kg": columns["leaked_kg"].sum()} if self.leak_per_h else {}
