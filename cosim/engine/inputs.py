"""Turns a scenario into the truth and the forecasts, so that every fault in the input shows before the run."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim.data.base import Array, minutes, stream
from cosim.data.clock import Clock
from cosim.data.error_model import ErrorModel
from cosim.data.series import Table, resolve
from cosim.devices.base import Device
from cosim.devices.battery import Battery
from cosim.devices.hydrogen import Compressor, Electrolyser, Tank
from cosim.devices.plant import site_of
from cosim.devices.registry import parameters
from cosim.devices.renewables import PV, Renewable
from cosim.devices.vehicles import Station, Vehicles
from cosim.errors import InputError
from cosim.forecast.errors import day_ahead
from cosim.grid.feeder import Feeder
from cosim.market.settlement import scaled, tariff
from cosim.scenario.schema import Scenario

PERFECT = ErrorModel(model="perfect")


@dataclass(frozen=True)
class Source:
    truth: Array
    day_ahead: Array
    errors: ErrorModel | None
    """None for a recorded forecast, which serves intraday as it stands."""


class Inputs:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.clock = Clock(str(scenario.start), scenario.timezone, scenario.days, minutes(scenario.step))
        self.devices: dict[str, Device] = {
            f"{site}.{name}": device for site, spec in scenario.sites.items() for name, device in spec.devices.items()
        }
        self.arrivals: dict[str, list[list[float]]] = {}
        try:
            self._read_prices()
            self.sources = {n: self._device_source(n, d) for n, d in self.devices.items() if d.series_field}
            if scenario.grid:
                self.load_scale = self._resolve("grid.load_scale", scenario.grid.load_scale, 0)
                self.buses = {name: site.bus for name, site in scenario.sites.items() if site.bus is not None}
                Feeder(scenario.grid.network, self.buses)
        except InputError as error:
            raise InputError(f"{scenario._source}: {error}") from None
        self.devices = {name: self._with_refill_cost(name, device) for name, device in self.devices.items()}

    @property
    def plant(self) -> dict[str, Any]:
        """The data of a `Plant`."""
        market = self.scenario.market
        return {
            "devices": {name: parameters(device) for name, device in self.devices.items()},
            "sites": {name: site.connection_kw for name, site in self.scenario.sites.items()},
            "pooled": market.settlement == "pooled",
            "period_steps": minutes(market.period or self.scenario.step) // self.clock.step_minutes,
            **market.model_dump(include={"connection_kw", "trade_spread", "unserved_per_kwh", "unserved_per_kg"}),
        }

    def _resolve(self, field: str, series: float | Table, low: float = -np.inf, high: float = np.inf) -> Array:
        try:
            values = resolve(series, self.clock)
        except InputError as error:
            raise InputError(f"{field}: {error}") from None
        outside = (values < low) | (values > high)
        if outside.any():
            raise InputError(
                f"{field}: {values[outside][0]:g} at {self.clock.times[outside][0]} is outside {low:g} to {high:g}; "
                "correct the data, its `scale` or the rating"
            )
        return values

    def _source(
        self,
        field: str,
        series: object,
        truth: Array,
        default: ErrorModel,
        low: float = -np.inf,
        high: float = np.inf,
        solar: bool = False,
    ) -> Source:
        forecast = series.forecast if isinstance(series, Table) and series.forecast is not None else default
        if not isinstance(forecast, ErrorModel):
            return Source(truth, self._resolve(f"{field}.forecast", forecast, low, high), None)
        random = stream(self.scenario.seed, "forecast", field)
        return Source(truth, day_ahead(truth, forecast, self.clock, random, low, high, solar), forecast)

    def _read_prices(self) -> None:
        market = self.scenario.market

        def price(field: str, series: float | Table) -> tuple[Array, Array]:
            source = self._source(field, series, self._resolve(field, series), PERFECT)
            return source.truth, source.day_ahead

        buy = price("market.price_per_mwh", market.price_per_mwh)
        if market.sell_price_per_mwh is None:
            factor = 1 if market.sell_factor is None else market.sell_factor
            sell = scaled(buy[0], factor), scaled(buy[1], factor)
        else:
            sell = price("market.sell_price_per_mwh", market.sell_price_per_mwh)
        self.prices, self.expected_prices = (
            tariff(b, s, market.shortfall_factor, market.surplus_factor) for b, s in zip(buy, sell, strict=True)
        )
        if market.trade_spread and any((s > b).any() for b, s in zip(buy, sell, strict=True)):
            raise InputError("market.trade_spread: the selling price exceeds the buying price; switch the spread off")

    def _device_source(self, name: str, device: Device) -> Source:
        field = "sites.{}.devices.{}.{}".format(*name.split("."), device.series_field)
        series = getattr(device, str(device.series_field))
        high = (device.rated_kw if isinstance(device, Renewable) else None) or np.inf
        if isinstance(device, Renewable) and device.weather:
            try:
                truth = high * device.capacity_factor(self.clock)
            except InputError as error:
                raise InputError(f"{field.rpartition('.')[0]}.weather: {error}") from None
        else:
            truth = self._resolve(field, series, 0, high)
        if isinstance(device, Vehicles):
            random = stream(self.scenario.seed, "arrivals", name)
            self.arrivals[name] = device.draw_arrivals(truth, self.clock.hours, random)
            station = Station(device, self.arrivals[name], self.clock.hours)
            for step in range(self.clock.steps):
                truth[step] = station.wanted
                station.advance(np.inf)
            high = station.points * station.rate
            if isinstance(series, Table) and isinstance(series.forecast, Table | float):
                rates = self._resolve(f"{field}.forecast", series.forecast, 0)
                return Source(truth, np.minimum(rates * device.service[2], high), None)
        return self._source(field, series, truth, self.scenario.forecast, 0, high, isinstance(device, PV))

    def _with_refill_cost(self, name: str, device: Device) -> Device:
        """By default a shortfall costs what refilling would at the dearest shortfall price that is expected."""
        per_kwh = max(float(self.expected_prices["shortfall"].max()), 0) / 1e3
        if isinstance(device, Battery) and device.end_shortfall_per_kwh is None:
            cost = (per_kwh + device.wear_per_kwh) / device.charge_efficiency
            return device.model_copy(update={"end_shortfall_per_kwh": cost})
        if isinstance(device, Tank) and device.end_shortfall_per_kg is None:
            neighbours = self.scenario.sites[site_of(name)].devices.values()
            compression = sum(d.kwh_per_kg for d in neighbours if isinstance(d, Compressor))
            costs = [
                (per_kwh + d.running_cost_per_h / d.max_kw) / d.kg_per_kwh + per_kwh * compression
                for d in neighbours
                if isinstance(d, Electrolyser)
            ]
            cost = max(costs, default=self.scenario.market.unserved_per_kg)
            return device.model_copy(update={"end_shortfall_per_kg": cost})
        return device
