"""Electrolyser, fuel cell, compressor and tank."""

from typing import ClassVar, Literal, Self

from pydantic import model_validator

from cosim.data.base import Amount, Positive
from cosim.devices.base import Device, Store

ON_KW = 0.02
"""The least load at which a converter counts as running."""


class Converter(Device):
    """Off, or between `min_kw` and `max_kw`."""

    simulator = "hydrogen"
    sign: ClassVar[int]
    max_kw: Positive
    min_kw: Amount = 0
    running_cost_per_h: Amount = 0
    switch_cost: Amount = 0

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_kw > self.max_kw:
            raise ValueError("min_kw exceeds max_kw; lower it")
        return self

    @property
    def lowest_kw(self) -> float:
        return max(self.min_kw, ON_KW)

    @property
    def made_kg_per_kwh(self) -> float:
        """Hydrogen made per kWh consumed; for a fuel cell both are negative."""
        raise NotImplementedError

    def feasible_power(self, power_kw: float) -> float:
        load = min(self.sign * power_kw, self.max_kw)
        return self.sign * load if load >= self.lowest_kw - 1e-3 else 0.0


class Electrolyser(Converter):
    sign = 1
    type: Literal["electrolyser"]
    kg_per_kwh: Positive

    @property
    def made_kg_per_kwh(self) -> float:
        return self.kg_per_kwh


class FuelCell(Converter):
    sign = -1
    type: Literal["fuel_cell"]
    kwh_per_kg: Positive

    @property
    def made_kg_per_kwh(self) -> float:
        return 1 / self.kwh_per_kg


class Compressor(Device):
    """Compresses all that its site's electrolysers make."""

    simulator = "hydrogen"
    type: Literal["compressor"]
    kwh_per_kg: Amount


class Tank(Store):
    simulator = "hydrogen"
    unit = "kg"
    type: Literal["hydrogen_tank"]
    max_kg: Positive
    min_kg: Amount = 0
    initial_kg: Amount
    end_shortfall_per_kg: Amount | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.min_kg <= self.initial_kg <= self.max_kg:
            raise ValueError(
                f"initial_kg is {self.initial_kg:g}; put it between min_kg ({self.min_kg:g}) "
                f"and max_kg ({self.max_kg:g})"
            )
        return self

    @property
    def levels(self) -> tuple[float, float, float]:
        return self.min_kg, self.initial_kg, self.max_kg

    @property
    def end_shortfall_price(self) -> float:
        assert self.end_shortfall_per_kg is not None, "the default is filled in before the run"
        return self.end_shortfall_per_kg
