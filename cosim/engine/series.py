"""Reads every series of a scenario, as its truth and what can be known of it."""

from collections.abc import Mapping

from cosim.contracts.market import all_prices, price_key
from cosim.contracts.orders import gate_faults
from cosim.core.keys import LOAD_SCALE, Key, contract_key
from cosim.data.base import Array
from cosim.data.clock import Clock
from cosim.data.profiles import PERFECT, Findings, Reader
from cosim.devices.abilities import Visits
from cosim.devices.base import Device
from cosim.devices.plant import Plant
from cosim.engine.knowing import Knowing
from cosim.errors import InputError
from cosim.forecast.knowledge import Knowledge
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
        self.knowing = Knowing(scenario, clock)
        self.sources: dict[str, Knowledge] = {}
        """By key, all but the market's prices."""
        self.drawn: dict[str, Array] = {}
        """For each series whose truth is drawn from the seed, its mean."""
        self.arrivals: dict[str, list[list[float]]] = {}
        """The vehicles that come to each queue."""
        self.of_contracts: dict[str, dict[str, Array]] = {}
        """The truth by contract and field."""
        self._read_market()
        self._read_devices(devices)
        self._read_contracts(plant)
        self._read_grid()
        self._read_events(devices, plant)

    def _read_market(self) -> None:
        reader = self._reader("market")
        self.given_prices = given = self._given_prices(reader)
        """Those of the four prices that are series of their own."""
        self.prices = self._all_prices({name: source.truth for name, source in given.items()})
        """The true `buy`, `sell`, `shortfall` and `surplus` prices, per MWh."""
        self.expected_prices = self._all_prices({name: source.day_ahead for name, source in given.items()})
        """Their day-ahead forecasts."""
        self.price_errors = {price_key(name): source.told_errors or source.errors for name, source in given.items()}
        """How the forecast errs, for each price that is a series of its own."""
        self.emissions: Array | None = None
        """Of imported power, in kg per MWh."""
        intensity = self.scenario.market.emissions_kg_per_mwh
        if intensity is not None:
            self.emissions = reader.values("emissions_kg_per_mwh", intensity, 0)

    def _given_prices(self, reader: Reader) -> dict[str, Knowledge]:
        """The prices that the scenario gives as series. Day-ahead prices are known unless they have a forecast."""
        given = {}
        for name, field in _DAY_AHEAD_PRICE_FIELDS.items():
            series = getattr(self.scenario.market, field)
            if series is not None:
                given[name] = self.knowing.price(reader, reader.profile(field, series, default=PERFECT), "price")
        for name, field in _IMBALANCE_PRICE_FIELDS.items():
            series = getattr(self.scenario.market, field)
            if series is not None:
                profile = reader.profile(field, series)
                given[name] = self.knowing.price(reader, profile, "imbalance_price", is_published=False)
        if "imbalance" in given:
            single_price = given.pop("imbalance")
            given |= {"shortfall": single_price, "surplus": single_price}
        return given

    def _all_prices(self, given: dict[str, Array]) -> dict[str, Array]:
        """The four prices. Those that are not `given` follow from the market's factors."""
        market = self.scenario.market
        prices = all_prices(given, market.factors)
        if market.trade_spread and (prices["sell"] > prices["buy"]).any():
            raise InputError("market.trade_spread: the selling price exceeds the buying price; switch it off")
        return prices

    def _read_devices(self, devices: Mapping[str, Device]) -> None:
        for name, device in devices.items():
            reader = self._reader(path_of(name))
            for field, profile in device.profiles(reader).items():
                if field:
                    know = self.knowing.price if field in device.price_fields else self.knowing.quantity
                    self.sources[Key(name, field)] = know(reader, profile, f"{device.type}.{field}")
                    continue
                unit = "kg_per_h" if device.carrier == "hydrogen" else "kw"
                column = Key(name, f"day_ahead_forecast_{unit}")
                self.sources[name] = self.knowing.quantity(reader, profile, device.type, column)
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
                    source = self.knowing.quantity(reader, profile, contract.type)
                else:
                    source = self.knowing.price(reader, profile, f"{contract.type}.{field}")
                self.sources[contract_key(name, field)] = source

    def _read_grid(self) -> None:
        if self.scenario.grid:
            reader = self._reader("grid")
            profile = reader.profile("load_scale", self.scenario.grid.load_scale, 0)
            self.sources[LOAD_SCALE] = self.knowing.quantity(reader, profile, "load_scale")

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
            self.sources[key] = Knowledge(truth, announced, usual=usual)

    def _reader(self, path: str) -> Reader:
        scenario = self.scenario
        return Reader(
            path, self.clock, scenario.seed, scenario.currency, self._findings, mirrored=bool(scenario.mirrored)
        )
