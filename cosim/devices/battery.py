"""A battery, with powers and wear on the AC side."""

from typing import Literal, Self

from pydantic import model_validator

from cosim.data.base import Amount, Efficiency, Positive, Share
from cosim.devices.base import Store


class Battery(Store):
    simulator = "batteries"
    unit = "kwh"
    type: Literal["battery"]
    capacity_kwh: Positive
    charge_kw: Amount
    discharge_kw: Amount
    charge_efficiency: Efficiency = 0.95
    discharge_efficiency: Efficiency = 0.95
    min_soc: Share = 0
    max_soc: Share = 1
    initial_soc: Share = 0.5
    wear_per_kwh: Amount = 0
    end_shortfall_per_kwh: Amount | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.min_soc <= self.initial_soc <= self.max_soc:
            raise ValueError(f"initial_soc is {self.initial_soc:g}; put it between min_soc and max_soc")
        return self

    @property
    def levels(self) -> tuple[float, float, float]:
        return self.capacity_kwh * self.min_soc, self.capacity_kwh * self.initial_soc, self.capacity_kwh * self.max_soc

    @property
    def end_shortfall_price(self) -> float:
        assert self.end_shortfall_per_kwh is not None, "the default is filled in before the run"
        return self.end_shortfall_per_kwh

    def power_range(self, level_kwh: float, hours: float) -> tuple[float, float]:
        low, _, high = self.levels
        return (
            -min(self.discharge_kw, max(level_kwh - low, 0) * self.discharge_efficiency / hours),
            min(self.charge_kw, max(high - level_kwh, 0) / self.charge_efficiency / hours),
        )

    def stored_kw(self, power_kw: float) -> float:
        return power_kw * self.charge_efficiency if power_kw > 0 else power_kw / self.discharge_efficiency
