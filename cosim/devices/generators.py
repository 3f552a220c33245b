"""Fuelled generators and reactive compensation."""

import math
from dataclasses import replace
from typing import Any, Literal, Self

from pydantic import model_validator

from cosim.data.base import Amount, Positive
from cosim.devices.abilities import Inertia
from cosim.devices.base import Reactive, check_order
from cosim.devices.quantities import POWER_KW
from cosim.devices.step import Now, Rank, Row, Span
from cosim.devices.switched import Switched

RAMP_SLACK_KW = 1e-3


class Generator(Switched, Reactive):
    """A dispatchable generator. Its setpoint is negative, and it gives reactive power only while it runs."""

    simulator = "generators"
    sign = -1
    helps = "power"
    cut = Rank.GENERATOR
    type: Literal["generator"]
    cost_per_kwh: Amount = 0
    """The linear term of its fuel cost."""
    cost_per_kw2_h: Amount = 0
    """The quadratic term: an hour at P kW costs this times P squared."""
    ramp_up_kw_per_h: Positive | None = None
    """How fast its output can rise. A start may always reach `min_kw`."""
    ramp_down_kw_per_h: Positive | None = None
    """How fast its output can fall. It may always stop from `min_kw`."""
    initial_kw: Amount = 0
    """Its output before the run."""
    emissions_kg_per_kwh: Amount = 0
    """The CO2 that it emits."""

    @model_validator(mode="after")
    def _starts_in_range(self) -> Self:
        if self.initial_kw:
            check_order(min_kw=self.lowest_kw, initial_kw=self.initial_kw, max_kw=self.max_kw)
        return self

    @property
    def has_quadratic_cost(self) -> bool:
        return self.cost_per_kw2_h > 0

    @property
    def inertia(self) -> Inertia:
        ramp_up, ramp_down = self.ramp_up_kw_per_h or math.inf, self.ramp_down_kw_per_h or math.inf
        return replace(super().inertia, ramp_up_per_h=ramp_up, ramp_down_per_h=ramp_down)

    def setpoints(self, name: str) -> dict[str, tuple[float, float]]:
        return super().setpoints(name) | self.reactive_setpoints(name)

    def initial_state(self, name: str) -> dict[str, float]:
        return super().initial_state(name) | {name: float(self.initial_kw > 0), POWER_KW.of(name): -self.initial_kw}

    def loads(self, name: str, now: Now) -> tuple[float, float]:
        held, most = super().loads(name, now)
        rise = (self.ramp_up_kw_per_h or math.inf) * now.hours
        most = min(most, max(rise - now.state[POWER_KW.of(name)], self.lowest_kw))
        return max(held, self._ramp_floor(name, now)), most

    def choices(self, name: str, point: float, now: Now) -> dict[str, float]:
        reactive = {key: kvar if point else 0.0 for key, kvar in Reactive.choices(self, name, point, now).items()}
        return super().choices(name, point, now) | reactive

    def readings(self, name: str, flows: Row, now: Now, after: Row) -> dict[str, float]:
        readings = super().readings(name, flows, now, after)
        if self.ramp_down_kw_per_h:
            readings["ramp_broken"] = float(-flows["power_kw"] < self._ramp_floor(name, now) - RAMP_SLACK_KW)
        if self.emissions_kg_per_kwh:
            readings["emissions_kg"] = abs(flows["power_kw"]) * self.emissions_kg_per_kwh * now.hours
        return readings

    def costs(self, name: str, row: Row, now: Now) -> dict[str, float]:
        kw = -row["power_kw"]
        fuel = (self.cost_per_kwh + self.cost_per_kw2_h * kw) * kw * now.hours
        return {"devices": super().costs(name, row, now)["devices"] + fuel}

    def figures(self, columns: Any, hours: float) -> dict[str, float]:
        broken = {"ramp_violations": int(columns["ramp_broken"].sum())} if self.ramp_down_kw_per_h else {}
        return super().figures(columns, hours) | broken | {"generated_kwh": abs(columns["power_kw"].sum()) * hours}

    def _ramp_floor(self, name: str, now: Now) -> float:
        before, fall = -now.state[POWER_KW.of(name)], (self.ramp_down_kw_per_h or math.inf) * now.hours
        return 0.0 if before <= max(fall, self.lowest_kw) + RAMP_SLACK_KW else max(before - fall, self.lowest_kw)


class Compensator(Reactive):
    """A static var compensator: reactive power alone, without losses."""

    simulator = "generators"
    feeder_may_own = True
    type: Literal["reactive_compensator"]

    @model_validator(mode="after")
    def _rated(self) -> Self:
        if not (self.inject_kvar or self.absorb_kvar):
            raise ValueError("give `inject_kvar`, `absorb_kvar` or both")
        return self

    def setpoints(self, name: str) -> dict[str, tuple[float, float]]:
        return self.reactive_setpoints(name)

    def span(self, name: str, now: Now) -> Span:
        return Span(0.0, 0.0, 0.0)
