"""Turns a scenario into the truth and the forecasts, so that every fault in the input shows before the run."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cosim.contracts import registry as contract_registry
from cosim.contracts.market import price_key, scaled, tariff
from cosim.contracts.orders import gate_faults
from cosim.core.keys import AVAILABLE, GRID, LOAD_SCALE, Key, contract_key, parse_key
from cosim.data.base import Array, minutes
from cosim.data.clock import Clock
from cosim.data.profiles import PERFECT, Findings, Profile, Reader
from cosim.devices.abilities import Needs, Runs, Trades, Visits
from cosim.devices.base import Device
from cosim.devices.defaults import Defaults, believed_parameters
from cosim.devices.first_stay import first_stay
from cosim.devices.plant import Plant
from cosim.devices.registry import parameters
from cosim.devices.worth import Outlook, Worth
from cosim.engine import fitting
from cosim.errors import InputError
from cosim.forecast.day_ahead import day_ahead, recorded
from cosim.forecast.idle import Forecasted
from cosim.forecast.uncertainty import Uncertainty
from cosim.scenario.checks import check_plant, path_of
from cosim.scenario.events import LostMeasurements, MissingForecast
from cosim.scenario.schedule import Schedule
from cosim.scenario.schema import Scenario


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
        self.contracts = scenario.contracts or {}
        self.sources: dict[str, Source] = {}
        self.drawn: dict[str, Array] = {}
        """For each series whose truth is drawn from the seed, its mean."""
        self.arrivals: dict[str, list[list[float]]] = {}
        self.forecasted: list[Forecasted] = []
        """How each series is forecast, timetables apart."""
        self._findings = Findings()
        self.notices = self._findings.notices
        """What the user should know about how the inputs were read."""
        self.fitted = self._findings.fitted
        """By their key in the scenario, the defaults that this plant needs other than usual."""
        try:
            self.plant = self._plant_data()
            plant = Plant.from_data(self.plant)
            self.notices += check_plant(scenario, plant)
            self._read_prices()
            self._read_devices()
            self._read_contracts(plant)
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
        limits = {key: source.truth for key, source in self.sources.items() if parse_key(key).is_connection_limit}
        data: dict[str, dict[str, Any]] = {
            "local": {"limits": limits},
            "market": {"prices": self.prices, "emissions": self._emissions, "series": self._contract_series},
        }
        for name, device in self.devices.items():
            own = data.setdefault(device.simulator, {"truth": {}, "arrivals": {}})
            if name in self.arrivals:
                own["arrivals"][name] = self.arrivals[name]
        for key, source in self.sources.items():
            if owner := self.devices.get(parse_key(key).owner):
                data[owner.simulator]["truth"][key] = source.truth
        if self.scenario.grid:
            load_scale = self.sources[LOAD_SCALE].truth
            if outages := self.sources.get(AVAILABLE.of(GRID)):
                load_scale = load_scale * outages.truth
            data["grid"] = {"load_scale": load_scale}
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
            "own_contracts": {name: contract_registry.parameters(each) for name, each in self.contracts.items()},
            **market.limits,
            **market.model_dump(include={"gate_closure", "trade_spread", "unserved_per_kwh", "unserved_per_kg"}),
        }

    def _reader(self, path: str) -> Reader:
        return Reader(path, self.clock, self.scenario.seed, self.scenario.currency, self._findings)

    def _source(
        self, reader: Reader, profile: Profile, kind: str, column: str | None = None, foreseeable: bool = False
    ) -> Source:
        """A `foreseeable` series without forecast error is known for the whole run. Prices and arrivals are not."""
        if isinstance(profile.forecast, np.ndarray):
            known = profile.forecast is profile.truth  # a timetable, in which no controller should suspect errors
            updates = None if known else recorded(self.scenario.forecast, kind, profile.low, profile.high)
            if not known:
                self.forecasted.append(Forecasted(f"{reader.path}.{profile.field}", kind, recorded=True))
            return Source(profile.truth, profile.forecast, updates, column, certain=known)
        self.forecasted.append(Forecasted(f"{reader.path}.{profile.field}", kind, profile.forecast))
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
        certain = foreseeable and forecast.values is profile.truth
        return Source(profile.truth, forecast.values, forecast.uncertainty, column, certain=certain)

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
                    self.sources[Key(name, field)] = self._source(reader, profile, f"{device.type}.{field}")
                else:
                    unit = "kg_per_h" if device.carrier == "hydrogen" else "kw"
                    column = Key(name, f"day_ahead_forecast_{unit}")
                    self.sources[name] = self._source(reader, profile, device.type, column, profile.foreseeable)
                    if profile.expected is not None:
                        self.drawn[name] = profile.expected
            if reader.arrivals:
                self.arrivals[name] = reader.arrivals

    def _read_contracts(self, plant: Plant) -> None:
        self._contract_series: dict[str, dict[str, Array]] = {}
        for name, contract in self.contracts.items():
            reader = self._reader(f"contracts.{name}")
            try:
                contract.check(plant)
            except InputError as error:
                raise InputError(f"{reader.path}.{error}") from None
            for fault in gate_faults(contract.gates(self.clock), self.clock.steps):
                raise InputError(f"{reader.path}: {fault}")
            profiles = contract.profiles(reader)
            self._contract_series[name] = {field: profile.truth for field, profile in profiles.items()}
            for field, profile in profiles.items():
                is_forecast = field in contract.forecast_fields
                kind = contract.type if is_forecast else f"{contract.type}.{field}"
                self.sources[contract_key(name, field)] = self._source(reader, profile, kind, foreseeable=is_forecast)

    def _read_grid(self) -> None:
        if grid := self.scenario.grid:
            reader = self._reader("grid")
            profile = reader.profile("load_scale", grid.load_scale, 0)
            self.sources[LOAD_SCALE] = self._source(reader, profile, "load_scale", foreseeable=True)

    def _read_events(self, plant: Plant) -> None:
        schedule = Schedule(self.scenario.events, self.clock)
        self.notices += schedule.notices
        self.lost = schedule.blind(LostMeasurements, self.devices)
        timetables = {visits.hours_left for visits in plant.able(Visits).values()}
        sent_daily = [key for key in self.sources if key not in timetables]
        self.missing = schedule.blind(MissingForecast, sent_daily)
        for key, (usual, truth, announced) in schedule.limits(plant).items():
            self.sources[key] = Source(truth, announced, usual=usual)

    def _complete(self, plant: Plant) -> None:
        """Fill in the prices that were left out, and work out what controllers are told."""
        own_prices = self._own_prices(plant)
        outlook = self._outlook(own_prices)
        plant = self._fit_lost_load(Worth(plant, outlook))
        self._try_machines(plant, outlook)
        worth = Worth(plant, outlook)
        lowest_prices = {name: float(source.truth.min()) for name, source in own_prices.items()}
        self.notices += fitting.shedding_notices(worth, lowest_prices)

        market_is_uncertain = any(
            not np.array_equal(self.prices[name], self.expected_prices[name]) for name in self.prices
        )
        uncertain = [name for name, source in own_prices.items() if not np.array_equal(source.truth, source.day_ahead)]
        told_worth = Worth(plant, fitting.blurred(outlook, market_is_uncertain, uncertain))
        factor = self.scenario.market.shortfall_factor
        billed_defaults, told_defaults = Defaults(worth, factor), Defaults(told_worth, factor)

        # The true start must not depend on the seed, nor give away an event that comes as a surprise.
        announced = {key: source.day_ahead for key, source in self.sources.items() if source.usual is not None}
        foreseeable = {**outlook.series, **announced}

        believed = {}
        for name, device in self.devices.items():
            filled = billed_defaults.of(name) | first_stay(name, plant, foreseeable, self.clock)
            for field in device.fitted_fields:
                if (fitted := self.fitted.get(f"{path_of(name)}.{field}")) is not None:
                    filled[field] = fitted
            self.devices[name] = device.model_copy(update=filled)
            self.plant["devices"][name] |= filled
            try:
                told = believed_parameters(device)
            except InputError as error:
                raise InputError(f"{path_of(name)}.believed: {error}") from None
            told_prices = {key: price for key, price in told_defaults.of(name).items() if told.get(key) is None}
            believed[name] = self.plant["devices"][name] | told | told_prices
        self.believed_plant = self.plant | {"devices": believed}

    def _try_machines(self, plant: Plant, outlook: Outlook) -> None:
        for name in plant.able(Runs):
            plant.trials.extremes(name, outlook.series)
        for name, failure in plant.trials.failures.items():
            self.notices.append(
                f"{path_of(name)}: trying it alone raised {failure}, so `rules` and default prices pass it over; "
                "correct it, or have its `abilities` return none"
            )

    def _own_prices(self, plant: Plant) -> dict[str, Source]:
        """The retail or hydrogen price of each device that has one."""
        plant_abilities: dict[str, Needs | Trades] = {**plant.able(Needs), **plant.able(Trades)}
        keys = {name: ability.price for name, ability in plant_abilities.items() if ability.price}
        return {name: self.sources[key] for name, key in keys.items() if key in self.sources}

    def _outlook(self, own_prices: dict[str, Source]) -> Outlook:
        """The true series, with the mean in place of whatever is drawn from the seed."""
        series = {key: source.truth for key, source in self.sources.items()} | self.drawn
        buy_per_kwh, sell_per_kwh = fitting.highest_prices(self.prices)
        highest = {name: float(source.truth.max()) for name, source in own_prices.items()}
        return Outlook(self.clock.steps, buy_per_kwh, sell_per_kwh, highest, series)

    def _fit_lost_load(self, worth: Worth) -> Plant:
        """Raise the default values of lost load where supply is dear. Returns the plant with them."""
        market, currency = self.scenario.market, self.scenario.currency
        raised = fitting.raised_lost_load(market, worth)
        self.plant |= raised
        for key, value in raised.items():
            self.fitted[f"market.{key}"] = value
            self.notices.append(
                f"market.{key}: {value:,.0f} {currency} is used, since the usual {getattr(market, key):g} is not far "
                "above this plant's dearest supply; set it to what lost load costs you"
            )
        if price := fitting.raised_violation_price(self.scenario, self.plant["unserved_per_kwh"]):
            self.plant["grid"]["violation_price"] = self.fitted["grid.violation_price"] = price
            self.notices.append(f"grid.violation_price: {price:,.0f} is used, in proportion to the value of lost load")
        return replace(worth.plant, **{key: self.plant[key] for key in ("unserved_per_kwh", "unserved_per_kg")})
