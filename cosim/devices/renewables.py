"""PV and wind, from a power series or from weather."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from cosim.data.base import Amount, Array, Number, Positive, Share
from cosim.data.clock import Clock
from cosim.data.series import Series, beside_scenario
from cosim.data.weather import PVLIB_YEARS, read_weather
from cosim.devices.base import Device


class Renewable(Device):
    simulator = "renewables"
    series_field = "available_kw"
    truth_fields = frozenset({"available_kw", "weather"})
    available_kw: Series | None = None
    weather: str | None = None
    rated_kw: Positive | None = None
    cost_per_kwh: Amount = 0

    @field_validator("weather")
    @classmethod
    def _locate(cls, name: str | None, info: ValidationInfo) -> str | None:
        return name if name is None or name in PVLIB_YEARS else beside_scenario(name, info)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.available_kw is None) == (self.weather is None) or (self.weather and not self.rated_kw):
            raise ValueError("give either `available_kw`, or `weather` and `rated_kw`")
        return self

    def capacity_factor(self, clock: Clock) -> Array:
        raise NotImplementedError


class PV(Renewable):
    type: Literal["pv"]
    tilt_deg: Annotated[Number, Field(ge=0, le=90)] = 25
    azimuth_deg: Number = 180
    losses: Share = 0.14

    def capacity_factor(self, clock: Clock) -> Array:
        """PVWatts on an isotropic sky, with Faiman's cell temperature and -0.4% per kelvin."""
        import pvlib

        sky, station = read_weather(str(self.weather), clock)
        sun = pvlib.solarposition.get_solarposition(sky.index, station["latitude"], station["longitude"])
        plane = pvlib.irradiance.get_total_irradiance(
            self.tilt_deg,
            self.azimuth_deg,
            sun.apparent_zenith.values,
            sun.azimuth.values,
            sky.dni.values,
            sky.ghi.values,
            sky.dhi.values,
        )["poa_global"]
        cell = pvlib.temperature.faiman(plane, sky.temp_air.values, sky.wind_speed.values)
        return np.asarray(np.minimum(pvlib.pvsystem.pvwatts_dc(plane, cell, 1, -0.004) * (1 - self.losses), 1))


class Wind(Renewable):
    type: Literal["wind"]
    hub_height_m: Positive = 80
    cut_in_m_per_s: Amount = 3
    rated_m_per_s: Positive = 11
    cut_out_m_per_s: Positive = 25

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.cut_in_m_per_s < self.rated_m_per_s <= self.cut_out_m_per_s:
            raise ValueError("keep cut_in_m_per_s < rated_m_per_s <= cut_out_m_per_s")
        return self

    def capacity_factor(self, clock: Clock) -> Array:
        """A cubic curve, on the 10 m wind lifted to the hub by the one-seventh power law."""
        speed = read_weather(str(self.weather), clock)[0].wind_speed.values * (self.hub_height_m / 10) ** (1 / 7)
        cubic = (speed**3 - self.cut_in_m_per_s**3) / (self.rated_m_per_s**3 - self.cut_in_m_per_s**3)
        return np.where(speed < self.cut_out_m_per_s, np.clip(cubic, 0, 1), 0.0)
