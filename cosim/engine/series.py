"""Reads every series of a scenario, as its truth and its day-ahead forecast."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cosim.contracts.market import price_key, scaled, tariff
from cosim.contracts.orders import gate_faults
from cosim.core.keys import LOAD_SCALE, Key, contract_key
from cosim.data.base import Array
from cosim.data.clock import Clock
from cosim.data.profiles import PERFECT, Findings, Profile, Reader
from cosim.devices.abilities import Visits
from cosim.devices.base import Device
from cosim.devices.plant import Plant
from cosim.errors import InputError
from cosim.forecast.day_ahead import day_ahead, recorded
from cosim.forecast.idle import Forecasted
from cosim.forecast.uncertainty import Uncertainty
from cosim.scenario.checks import path_of
from cosim.scenario.events import LostMeasurements, MissingForecast
from cosim.scenario.schedule import Schedule
from cosim.scenario.schema import Scenario

_DAY_AHEAD_PRICE_FIELDS = {"buy": "price_per_mwh", "sell": "sell_price_per_mwh"}
_IMBALANCE_PRICE_FIELDS = {
    "imbalance": "imbalance_price_per_mwh",
    "shortfall": "shortfall_price_per_mwh",
    "surplus": "surplus_price_per_mwh",
}


@dataclass(frozen=True)
class Source:
    """One series as it was read, from which the forecaster makes its source."""

    truth: Array
    day_ahead: Array
    errors: Uncertainty | None = None
    """None for a recorded forecast that serves intraday as it stands."""
    column: str | None = None
    """Where its day-ahead forecast is recorded."""
    usual: float | None = None
    """For a limit that events lower, its value without them. Its forecast then has the announced events only."""
    certain: bool = False
    """Whether it is known for the whole run, rather than issued day by day."""


class RunSeries:
    """All series of one run, with a value for each step. Making it reads them, or raises `InputError`.

    Args:
        scenario: Names the series.
        clock: The run's steps.
        devices: The scenario's, by `site.device`. Unlike the plant's, they still hold their series.
        plant: What contracts and events apply to.
        findings: Collects the notices, and counts the values that were filled in.
    """

    def __init__(
        self, scenario: Scenario, clock: Clock, devices: Mapping[str, Device], plant: Plant, findings: Findings
    ) -> None:
        self.scenario = scenario
        self.clock = clock
        self._findings = findings
        self.sources: dict[str, Source] = {}
        """By key, all but the market's prices."""
        self.drawn: dict[str, Array] = {}
        """For each series whose truth is drawn from the seed, its mean."""
        self.arrivals: dict[str, list[list[float]]] = {}
        """The vehicles that come to each queue."""
        self.forecasted: list[Forecasted] = []
        """How each series is forecast, timetables apart."""
        self.of_contracts: dict[str, dict[str, Array]] = {}
        """The truth by contract and field."""
        self._read_market()
        self._read_devices(devices)
        self._read_contracts(plant)
        self._read_grid()
        self._read_events(devices, plant)

    def _read_market(self) -> None:
        reader = self._reader("market")
        given = self._given_prices(reader)
        self.prices = self._all_prices({name: source.truth for name, source in given.items()})
        """The true `buy`, `sell`, `shortfall` and `surplus` prices, per MWh."""
        self.expected_prices = self._all_prices({name: source.day_ahead for name, source in given.items()})
        """Their day-ahead forecasts."""
        self.price_errors = {price_key(name): source.errors for name, source in given.items()}
        """How the forecast errs, for each price that is a series of its own."""
        self.emissions: Array | None = None
        """Of imported power, in kg per MWh."""
        intensity = self.scenario.market.emissions_kg_per_mwh
        if intensity is not None:
            self.emissions = reader.values("emissions_kg_per_mwh", intensity, 0)

    def _given_prices(self, reader: Reader) -> dict[str, Source]:
        """The prices that the scenario gives as series. Day-ahead prices are known unless they have a forecast."""
        given = {}
        for name, field in _DAY_AHEAD_PRICE_FIELDS.items():
            series = getattr(self.scenario.market, field)
            if series is not None:
                given[name] = self._source(reader, reader.profile(field, series, default=PERFECT), "price")
        for name, field in _IMBALANCE_PRICE_FIELDS.items():
            series = getattr(self.scenario.market, field)
            if series is not None:
                given[name] = self._source(reader, reader.profile(field, series), "imbalance_price")
        if "imbalance" in given:
            single_price = given.pop("imbalance")
            given |= {"shortfall": single_price, "surplus": single_price}
        return given

    def _all_prices(self, given: dict[str, Array]) -> dict[str, Array]:
        """The four prices. Those that are not `given` follow from the market's factors."""
        market = self.scenario.market
        buy = given["buy"]
        sell_factor = 1 if market.sell_factor is None else market.sell_factor
        sell = given.get("sell", scaled(buy, sell_factor))
        if market.trade_spread and (sell > buy).any():
            raise InputError("market.trade_spread: the selling price exceeds the buying price; switch it off")
        return tariff(buy, sell, market.shortfall_factor, market.surplus_factor) | given

    def _read_devices(self, devices: Mapping[str, Device]) -> None:
        for name, device in devices.items():
            reader = self._reader(path_of(name))
            for field, profile in device.profiles(reader).items():
                if field:
                    self.sources[Key(name, field)] = self._source(reader, profile, f"{device.type}.{field}")
                    continue
                unit = "kg_per_h" if device.carrier == "hydrogen" else "kw"
                column = Key(name, f"day_ahead_forecast_{unit}")
                self.sources[name] = self._source(reader, profile, device.type, column, profile.foreseeable)
                if profile.expected is not None:
                    self.drawn[name] = profile.expected
            if reader.arrivals:
                self.arrivals[name] = reader.arrivals

    def _read_contracts(self, plant: Plant) -> None:
        for name, contract in (self.scenario.contracts or {}).items():
            reader = self._reader(f"contracts.{name}")
            try:
                contract.check(plant)
            except InputError as error:
                raise InputError(f"{reader.path}.{error}") from None
            gates = contract.gates(self.clock)
            for fault in gate_faults(gates, self.clock.steps):
                raise InputError(f"{reader.path}: {fault}")
            if gates and not contract.order_limits(plant):
                raise InputError(f"{reader.path}: it has `gates` but nothing to order; give it `order_limits`")
            profiles = contract.profiles(reader)
            self.of_contracts[name] = {field: profile.truth for field, profile in profiles.items()}
            for field, profile in profiles.items():
                if field in contract.forecast_fields:
                    source = self._source(reader, profile, contract.type, foreseeable=True)
                else:
                    source = self._source(reader, profile, f"{contract.type}.{field}")
                self.sources[contract_key(name, field)] = source

    def _read_grid(self) -> None:
        if self.scenario.grid:
            reader = self._reader("grid")
            profile = reader.profile("load_scale", self.scenario.grid.load_scale, 0)
            self.sources[LOAD_SCALE] = self._source(reader, profile, "load_scale", foreseeable=True)

    def _read_events(self, devices: Mapping[str, Device], plant: Plant) -> None:
        schedule = Schedule(self.scenario.events, self.clock)
        self._findings.notices.extend(schedule.notices)
        self.lost = schedule.blind(LostMeasurements, devices)
        """By device, whether its measurements are lost in each step."""
        timetables = {visits.hours_left for visits in plant.able(Visits).values()}
        sent_daily = [key for key in self.sources if key not in timetables]
        self.missing = schedule.blind(MissingForecast, sent_daily)
        """By key, whether its forecast fails to arrive in each step."""
        for key, (usual, truth, announced) in schedule.limits(plant).items():
            self.sources[key] = Source(truth, announced, usual=usual)

    def _reader(self, path: str) -> Reader:
        return Reader(path, self.clock, self.scenario.seed, self.scenario.currency, self._findings)

    def _source(
        self, reader: Reader, profile: Profile, kind: str, column: str | None = None, foreseeable: bool = False
    ) -> Source:
        """A `foreseeable` series without forecast error is known for the whole run. Prices and arrivals are not."""
        path = f"{reader.path}.{profile.field}"
        if profile.forecast is profile.truth:  # a timetable, in which no controller should suspect errors
            return Source(profile.truth, profile.truth, column=column, certain=True)
        if isinstance(profile.forecast, np.ndarray):
            self.forecasted.append(Forecasted(path, kind, recorded=True))
            errors = recorded(self.scenario.forecast, kind, profile.low, profile.high)
            return Source(profile.truth, profile.forecast, errors, column)

        self.forecasted.append(Forecasted(path, kind, profile.forecast))
        model = profile.forecast or self.scenario.forecast
        gate_hours = _hours_to_midnight(self.scenario.market.gate_closure)
        with reader.about(f"{profile.field}.forecast"):
            forecast = day_ahead(
                profile.truth, model, self.clock, self.scenario.seed, path, kind, profile.low, profile.high, gate_hours
            )
        reader.note(f"{profile.field}.forecast", *forecast.notices)
        certain = foreseeable and forecast.values is profile.truth
        return Source(profile.truth, forecast.values, forecast.uncertainty, column, certain=certain)


def _hours_to_midnight(gate_closure: str | None) -> float:
    """From a time such as `12:00`. Without a gate closure, bids are due at midnight itself."""
    if not gate_closure:
        return 0
    hour, minute = gate_closure.split(":")
    return 24 - int(hour) - int(minute) / 60
