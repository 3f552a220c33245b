"""Turns a scenario into the truth and the forecasts, so that every fault in the input shows before the run."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim.data.base import Array, minutes
from cosim.data.clock import Clock
from cosim.devices.base import Device
from cosim.devices.defaults import Defaults, believed_parameters
from cosim.devices.first_stay import first_stay
from cosim.devices.plant import Plant
from cosim.devices.profiles import PERFECT, Findings, Profile, Reader
from cosim.devices.registry import parameters
from cosim.errors import InputError
from cosim.forecast.day_ahead import day_ahead, recorded
from cosim.forecast.uncertainty import Uncertainty
from cosim.market.settlement import price_key, scaled, tariff
from cosim.scenario.checks import check_plant, path_of
from cosim.scenario.events import LostMeasurements, MissingForecast
from cosim.scenario.schedule import Schedule
from cosim.scenario.schema import Scenario


@dataclass(frozen=True)
class Source:
    truth: Array
    day_ahead: Array
    errors: Uncertainty | None = None
    """None for a recorded forecast that serves intraday as it stands."""
    column: str | None = None
    """Where its day-ahead forecast is recorded."""
    usual: float | None = None
    """For a limit that events lower, its value without them. Its forecast then has the announced events only."""


class Inputs:
    plant: dict[str, Any]
    """The data of the true `Plant`."""
    believed_plant: dict[str, Any]
    """The same, as controllers are told it."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.clock = Clock(str(scenario.start), scenario.timezone, scenario.days, minutes(scenario.step))
        self.devices: dict[str, Device] = {
            f"{site}.{name}": device for site, spec in scenario.sites.items() for name, device in spec.devices.items()
        }
        self.sources: dict[str, Source] = {}
        self.arrivals: dict[str, list[list[float]]] = {}
        self._findings = Findings()
        self.notices = self._findings.notices
        """What the user should know about how the inputs were read."""
        try:
            self.plant = self._plant_data()
            plant = Plant.from_data(self.plant)
            self.notices += check_plant(scenario, plant)
            self._read_prices()
            self._read_devices()
            self._read_grid()
            self._read_events(plant)
            self._complete(plant)
        except InputError as error:
            raise InputError(f"{scenario._source}: {error}") from None

    @property
    def filled(self) -> int:
        """How many missing values were filled in."""
        return self._findings.filled

    def simulator_data(self) -> dict[str, dict[str, Any]]:
        """What each of the plant's simulators is handed, by its name."""
        limits = {key: source.truth for key, source in self.sources.items() if key.startswith("market.")}
        data: dict[str, dict[str, Any]] = {
            "local": {"limits": limits},
            "market": {"prices": self.prices, "emissions": self._emissions},
        }
        for name, device in self.devices.items():
            own = data.setdefault(device.simulator, {"truth": {}, "arrivals": {}})
            if name in self.arrivals:
                own["arrivals"][name] = self.arrivals[name]
        for key, source in self.sources.items():
            if owner := self.devices.get(".".join(key.split(".")[:2])):
                data[owner.simulator]["truth"][key] = source.truth
        if self.scenario.grid:
            live = self.sources["grid.available"].truth if "grid.available" in self.sources else 1
            data["grid"] = {"load_scale": self.sources["grid.load_scale"].truth * live}
        return data

    def _plant_data(self) -> dict[str, Any]:
        scenario, market = self.scenario, self.scenario.market
        buses = {name: site.bus for name, site in scenario.sites.items() if site.bus is not None}
        return {
            "devices": {name: parameters(device) for name, device in self.devices.items()},
            "sites": {
                name: {**site.limits, "metered": site.owner != "feeder", "run_together": site.run_together}
                for name, site in scenario.sites.items()
            },
            "pooled": market.settlement == "pooled",
            "step_hours": self.clock.hours,
            "period_steps": minutes(market.period or scenario.step) // self.clock.step_minutes,
            "grid": scenario.grid and scenario.grid.with_buses(buses),
            **market.limits,
            **market.model_dump(include={"trade_spread", "unserved_per_kwh", "unserved_per_kg"}),
        }

    def _reader(self, path: str) -> Reader:
        return Reader(path, self.clock, self.scenario.seed, self.scenario.currency, self._findings)

    def _source(self, reader: Reader, profile: Profile, kind: str, column: str | None = None) -> Source:
        if isinstance(profile.forecast, np.ndarray):
            known = profile.forecast is profile.truth  # a timetable, in which no controller should suspect errors
            updates = None if known else recorded(self.scenario.forecast, kind, profile.low, profile.high)
            return Source(profile.truth, profile.forecast, updates, column)
        gate = self.scenario.market.gate_closure
        with reader.about(f"{profile.field}.forecast"):
            forecast = day_ahead(
                profile.truth,
                profile.forecast or self.scenario.forecast,
                self.clock,
                self.scenario.seed,
                f"{reader.path}.{profile.field}",
                kind,
                profile.low,
                profile.high,
                24 - int(gate[:2]) - int(gate[3:]) / 60 if gate else 0,
            )
        reader.note(f"{profile.field}.forecast", *forecast.notices)
        return Source(profile.truth, forecast.values, forecast.uncertainty, column)

    def _read_prices(self) -> None:
        market, reader = self.scenario.market, self._reader("market")
        given: dict[str, Source] = {}
        for name in ("buy", "sell", "imbalance", "shortfall", "surplus"):
            field, ahead = f"{name}_price_per_mwh".removeprefix("buy_"), name in ("buy", "sell")
            if (series := getattr(market, field)) is not None:
                profile = reader.profile(field, series, default=PERFECT if ahead else None)
                given[name] = self._source(reader, profile, "price" if ahead else "imbalance_price")
        if "imbalance" in given:
            given["shortfall"] = given["surplus"] = given.pop("imbalance")

        def completed(prices: dict[str, Array]) -> dict[str, Array]:
            sell = prices.get("sell", scaled(prices["buy"], 1 if market.sell_factor is None else market.sell_factor))
            if market.trade_spread and (sell > prices["buy"]).any():
                raise InputError("market.trade_spread: the selling price exceeds the buying price; switch it off")
            return tariff(prices["buy"], sell, market.shortfall_factor, market.surplus_factor) | prices

        self.prices = completed({name: source.truth for name, source in given.items()})
        self.expected_prices = completed({name: source.day_ahead for name, source in given.items()})
        self.price_errors = {price_key(name): source.errors for name, source in given.items()}
        """How the forecast errs, for each price that is a series of its own."""
        intensity = market.emissions_kg_per_mwh
        self._emissions = None if intensity is None else reader.values("emissions_kg_per_mwh", intensity, 0)

    def _read_devices(self) -> None:
        for name, device in self.devices.items():
            reader = self._reader(path_of(name))
            for field, profile in device.profiles(reader).items():
                if field:
                    self.sources[f"{name}.{field}"] = self._source(reader, profile, f"{device.type}.{field}")
                else:
                    column = f"{name}.day_ahead_forecast_{'kg_per_h' if device.carrier == 'hydrogen' else 'kw'}"
                    self.sources[name] = self._source(reader, profile, device.type, column)
            if reader.arrivals:
                self.arrivals[name] = reader.arrivals

    def _read_grid(self) -> None:
        if grid := self.scenario.grid:
            reader = self._reader("grid")
            profile = reader.profile("load_scale", grid.load_scale, 0)
            self.sources["grid.load_scale"] = self._source(reader, profile, "load_scale")

    def _read_events(self, plant: Plant) -> None:
        schedule = Schedule(self.scenario.events, self.clock)
        self.notices += schedule.notices
        self.lost = schedule.blind(LostMeasurements, self.devices)
        self.missing = schedule.blind(MissingForecast, [k for k in self.sources if not k.endswith(".hours_left")])
        for key, (usual, truth, announced) in schedule.limits(plant).items():
            self.sources[key] = Source(truth, announced, usual=usual)

    def _complete(self, plant: Plant) -> None:
        """Fill in the prices that were left out, and work out what controllers are told."""
        per_kg = {
            name: float(source.day_ahead.max())
            for name in self.devices
            if (source := self.sources.get(f"{name}.price_per_kg"))
        }
        per_kwh = max(float(self.expected_prices["shortfall"].max()), 0) / 1e3
        defaults, believed = Defaults(plant, per_kwh, per_kg, self.scenario.market.shortfall_factor), {}
        forecasts = {key: source.day_ahead for key, source in self.sources.items()}
        for name, device in self.devices.items():
            prices = defaults.of(name) | first_stay(name, plant, forecasts, self.clock)
            self.devices[name] = device.model_copy(update=prices)
            self.plant["devices"][name] |= prices
            try:
                told = believed_parameters(device)
            except InputError as error:
                raise InputError(f"{path_of(name)}.believed: {error}") from None
            believed[name] = (
                self.plant["devices"][name] | told | {k: v for k, v in prices.items() if told.get(k) is None}
            )
        self.believed_plant = self.plant | {"devices": believed}
