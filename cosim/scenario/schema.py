"""The scenario format."""

from datetime import date
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, PrivateAttr, field_validator, model_validator

from cosim.data.base import Amount, Count, Duration, Number, Spec, minutes
from cosim.data.error_model import ErrorModel
from cosim.data.series import Series
from cosim.devices.registry import AnyDevice
from cosim.scenario.controller import ControllerSettings
from cosim.scenario.grid import Grid

Name = Annotated[str, Field(pattern=r"^[\w-]+$")]


class Market(Spec):
    price_per_mwh: Series
    sell_factor: Annotated[Number, Field(le=1)] | None = None
    sell_price_per_mwh: Series | None = None
    shortfall_factor: Annotated[Number, Field(ge=1)] = 2
    surplus_factor: Annotated[Number, Field(le=1)] = 0.8
    settlement: Literal["pooled", "per_site"] = "pooled"
    trade_spread: bool = False
    period: Duration | None = None
    connection_kw: Amount
    unserved_per_kwh: Amount = 10
    unserved_per_kg: Amount = 100

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.sell_factor is not None and self.sell_price_per_mwh is not None:
            raise ValueError("give `sell_factor` or `sell_price_per_mwh`, not both")
        return self


class Site(Spec):
    devices: Annotated[dict[Name, AnyDevice], Field(min_length=1)]
    bus: Annotated[int, Field(strict=True)] | None = None
    connection_kw: Amount | None = None


class Scenario(Spec):
    format: Literal[1]
    name: Name
    description: str = ""
    start: date
    timezone: str
    days: Count
    step: Duration
    seed: Annotated[int, Field(strict=True, ge=0)] = 0
    currency: str = "EUR"
    market: Market
    sites: Annotated[dict[Name, Site], Field(min_length=1)]
    grid: Grid | None = None
    forecast: ErrorModel = ErrorModel(model="perfect")
    controller: ControllerSettings = ControllerSettings()
    _source: str = PrivateAttr("scenario")

    @field_validator("controller", mode="before")
    @classmethod
    def _by_name(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ValueError, KeyError, OSError):
            raise ValueError(f"'{name}' is not a time zone; write it like UTC or Europe/Berlin") from None
        return name

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        step, period = minutes(self.step), minutes(self.market.period or self.step)
        if step not in (5, 15, 60):
            raise ValueError("step: use 5min, 15min or 1h")
        if period % step or 60 % period:
            raise ValueError("market.period: use a multiple of `step` that divides an hour")
        for name, site in self.sites.items():
            if name in ("market", "grid", "pool", "costs", "control"):
                raise ValueError(f"sites.{name}: results use this name; rename the site")
            if self.grid and site.bus is None:
                raise ValueError(f"sites.{name}.bus: missing; with a `grid`, give every site a bus")
        return self
