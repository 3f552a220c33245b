"""PV and wind, from a power series, from weather series or from a weather file."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from cosim.data.base import Amount, Array, Number, Positive, Share
from cosim.data.idle import Idle
from cosim.data.series import Series
from cosim.data.weather import Sky, Weather, read_sky
from cosim.devices.base import Reactive
from cosim.devices.profiles import Profile, Reader
from cosim.devices.step import Now, Rank, Row, Span


class Renewable(Reactive):
    """Runs uncurtailed unless a setpoint caps it."""

    simulator = "renewables"
    series_field = "available_kw"
    capped = True
    helps = "power"
    cut = Rank.RENEWABLE
    driver: ClassVar[str]
    """The weather series that can stand in for `available_kw`."""
    weather_parameters: ClassVar[tuple[str, ...]] = ()
    """Those that turn a weather file into that series."""
    available_kw: Series | None = None
    """What it could give."""
    weather: Weather | None = None
    """In place of `available_kw`: a weather file, or `greensboro` or `sand-point`."""
    rated_kw: Positive | None = None
    """Its rating; needed with weather."""
    cost_per_kwh: Amount = 0
    """Paid on what it gives."""
    cost_per_kw2_h: Amount = 0
    """An hour at P kW also costs this times P squared."""
    fixed_cost_per_h: Amount = 0
    """Paid for every hour of the run."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = sum(source is not None for source in (self.available_kw, self.weather, getattr(self, self.driver)))
        if given != 1 or (self.available_kw is None and not self.rated_kw):
            raise ValueError(f"give either `available_kw`, or `rated_kw` with one of `weather` and `{self.driver}`")
        return self

    def idle_settings(self) -> Iterator[Idle]:
        if self.available_kw is not None:
            yield Idle(self.truth_parameters, "`available_kw` is used as given", "give `weather` in its place")
        elif self.weather is None:
            yield Idle(self.weather_parameters, f"`{self.driver}` is used as given", "give `weather` in its place")

    def from_weather(self, sky: Sky) -> Array:
        """Its output as a share of the rating, on the rows of a weather file."""
        raise NotImplementedError

    def from_series(self, reader: Reader) -> Profile:
        """The same from the weather series, with their recorded forecast carried through the physics."""
        raise NotImplementedError

    def main_profile(self, reader: Reader) -> Profile:
        rated = self.rated_kw or np.inf
        if self.available_kw is not None:
            return reader.profile("available_kw", self.available_kw, 0, rated)
        if self.weather is not None:
            with reader.about("weather"):
                sky = read_sky(self.weather, reader.clock)
                truth = rated * np.clip(sky.per_step(self.from_weather(sky)), 0, 1)  # a mean can stray by rounding
            reader.note("weather", *sky.notices, filled=sky.filled)
            return Profile("available_kw", truth, None, 0, rated)
        share = self.from_series(reader)
        forecast = rated * share.forecast if isinstance(share.forecast, np.ndarray) else share.forecast
        return Profile(share.field, rated * share.truth, forecast, 0, rated)

    def setpoints(self, name: str) -> dict[str, tuple[float, float]]:
        return {name: (-(self.rated_kw or np.inf), 0.0)} | self.reactive_setpoints(name)

    def span(self, name: str, now: Now) -> Span:
        available = now.series[name]
        return Span(-available, 0.0, -abs(now.setpoints.get(name, available)))

    def readings(self, name: str, flows: Row, now: Now, after: Row) -> dict[str, float]:
        return {"available_kw": now.series[name] * now.series.get(f"{name}.available", 1.0)}

    def costs(self, name: str, row: Row, now: Now) -> dict[str, float]:
        kw = -row["power_kw"]
        return {"devices": (self.fixed_cost_per_h + (self.cost_per_kwh + self.cost_per_kw2_h * kw) * kw) * now.hours}

    def figures(self, columns: Any, hours: float) -> dict[str, float]:
        return {"curtailed_kwh": (columns["available_kw"] + columns["power_kw"]).sum() * hours}


class PV(Renewable):
    """A solar plant."""

    truth_fields = ("weather", "irradiance_w_per_m2", "temperature_c")
    driver = "irradiance_w_per_m2"
    weather_parameters = ("tilt_deg", "azimuth_deg")
    truth_parameters = (*weather_parameters, "losses", "temperature_coefficient")
    type: Literal["pv"]
    irradiance_w_per_m2: Series | None = None
    """In place of `available_kw`: the irradiance on the panels."""
    temperature_c: Series | None = None
    """The air temperature that goes with `irradiance_w_per_m2`; by default 25."""
    tilt_deg: Annotated[Number, Field(ge=0, le=90)] = 25
    """From the horizontal; used with `weather`."""
    azimuth_deg: Number = 180
    """Clockwise from north; used with `weather`."""
    losses: Share = 0.14
    """The share of the panels' output that is lost."""
    temperature_coefficient: Annotated[Number, Field(ge=-0.02, le=0)] = -0.004
    """The change of output for each kelvin by which the cells are above 25 degrees."""

    @model_validator(mode="after")
    def _temperature_is_used(self) -> Self:
        if self.temperature_c is not None and self.irradiance_w_per_m2 is None:
            raise ValueError("`temperature_c` goes with `irradiance_w_per_m2`; add that, or remove it")
        return self

    def share(self, irradiance: Array, air_c: Array, wind_m_per_s: Array | float = 1.0) -> Array:
        """PVWatts, with Faiman's cell temperature."""
        cell_c = air_c + irradiance / (25 + 6.84 * wind_m_per_s)
        return np.clip(irradiance / 1e3 * (1 + self.temperature_coefficient * (cell_c - 25)) * (1 - self.losses), 0, 1)

    def from_weather(self, sky: Sky) -> Array:
        return self.share(sky.plane_of_array(self.tilt_deg, self.azimuth_deg), sky.temp_air, sky.wind_speed)

    def from_series(self, reader: Reader) -> Profile:
        sun = reader.profile(self.driver, getattr(self, self.driver), 0, 2000)
        air = reader.profile("temperature_c", 25 if self.temperature_c is None else self.temperature_c, -90, 70)
        forecast = sun.forecast
        if isinstance(forecast, np.ndarray):
            forecast = self.share(forecast, air.forecast if isinstance(air.forecast, np.ndarray) else air.truth)
            if air.forecast is not None and not isinstance(air.forecast, np.ndarray):
                reader.note("temperature_c.forecast", "no effect, since it is no recorded one; give one, or remove it")
        elif air.forecast is not None:
            reader.note("temperature_c.forecast", f"unused, since `{self.driver}` has no recorded forecast")
        return Profile(self.driver, self.share(sun.truth, air.truth), forecast)


class Wind(Renewable):
    """A wind turbine."""

    truth_fields = ("weather", "speed_m_per_s")
    driver = "speed_m_per_s"
    weather_parameters = ("hub_height_m",)
    truth_parameters = (*weather_parameters, "cut_in_m_per_s", "rated_m_per_s", "cut_out_m_per_s", "curve_exponent")
    type: Literal["wind"]
    speed_m_per_s: Series | None = None
    """In place of `available_kw`: the wind speed at the hub."""
    hub_height_m: Positive = 80
    """Used with `weather`, whose wind is lifted by the one-seventh power law."""
    cut_in_m_per_s: Amount = 3
    """It gives nothing below this speed."""
    rated_m_per_s: Positive = 11
    """It gives its rating from this speed on."""
    cut_out_m_per_s: Positive = 25
    """It stops at this speed."""
    curve_exponent: Annotated[Number, Field(ge=1, le=3)] = 3
    """Output rises with this power of the speed, from cut-in to the rated speed."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.cut_in_m_per_s < self.rated_m_per_s <= self.cut_out_m_per_s:
            raise ValueError("keep cut_in_m_per_s < rated_m_per_s <= cut_out_m_per_s")
        return self

    def share(self, speed: Array) -> Array:
        low, rated = self.cut_in_m_per_s**self.curve_exponent, self.rated_m_per_s**self.curve_exponent
        rising = (speed**self.curve_exponent - low) / (rated - low)
        return np.where(speed < self.cut_out_m_per_s, np.clip(rising, 0, 1), 0.0)

    def from_weather(self, sky: Sky) -> Array:
        return self.share(sky.wind_speed * (self.hub_height_m / sky.wind_height_m) ** (1 / 7))

    def from_series(self, reader: Reader) -> Profile:
        wind = reader.profile(self.driver, getattr(self, self.driver), 0, 120)
        forecast = self.share(wind.forecast) if isinstance(wind.forecast, np.ndarray) else wind.forecast
        return replace(wind, truth=self.share(wind.truth), forecast=forecast)
