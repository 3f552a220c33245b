"""Turns a scenario into the truth and the forecasts, so that every fault in the input shows before the run."""

from typing import Any

from cosim.contracts import registry as contract_registry
from cosim.contracts.base import Contract
from cosim.data.base import minutes
from cosim.data.clock import Clock
from cosim.data.profiles import Findings, Reader
from cosim.devices.base import Device
from cosim.devices.plant import Plant
from cosim.devices.registry import parameters
from cosim.economics.assets import project_notices
from cosim.engine import handover
from cosim.engine.contracts import completed_contracts
from cosim.engine.defaults import PlantDefaults
from cosim.engine.fmus import wired_fmus
from cosim.engine.series import RunSeries
from cosim.engine.told import told_plants
from cosim.errors import InputError
from cosim.forecast.knowledge import Knowledge
from cosim.scenario.checks import check_plant, check_series
from cosim.scenario.plugins import load_plugins
from cosim.scenario.schema import Scenario

Source = Knowledge
"""Its released name."""


class Inputs:
    """All that a run starts from. Making it reads the scenario's data and fills in defaults, or raises `InputError`.

    `RunSeries` describes the attributes that are taken over from `series`.
    """

    plant: dict[str, Any]
    """The data of the true `Plant`."""
    believed_plant: dict[str, Any]
    """The same, as controllers are told it at the run's start."""
    revised_plants: list[tuple[int, dict[str, Any]]]
    """What they are told from later steps on, as what becomes known changes the defaults."""

    def __init__(self, scenario: Scenario) -> None:
        load_plugins(scenario.plugins or [])  # another scenario may since have given a type's name another meaning
        self.scenario = scenario
        self.clock = Clock(str(scenario.start), scenario.timezone, scenario.days, minutes(scenario.step))
        written = scenario.devices_by_name()
        self.devices: dict[str, Device] = {name: device for name, device in written.items() if not device.is_absent}
        """By `site.device`, with their defaults filled in. Those with a size of 0 are left out."""
        self.contracts: dict[str, Contract] = {**(scenario.contracts or {})}
        """By name, with what follows from the plant or from their files filled in."""
        self._findings = Findings()
        self.notices = self._findings.notices
        """What the user should know about how the inputs were read."""
        self.fitted = self._findings.fitted
        """By their key in the scenario, the defaults that this plant needs other than usual."""
        try:
            self.plant = self._plant_data()
            plant = Plant.from_data(self.plant)
            self.notices += check_plant(scenario, plant)
            if scenario.economics:
                self.notices += project_notices(scenario)
            if self.contracts:
                self._leave_out({name: device for name, device in written.items() if device.is_absent}, plant)
                self.contracts = completed_contracts(self.contracts, plant, self._reader)
                self.plant = self._plant_data()
                plant = Plant.from_data(self.plant)
            self.series = RunSeries(scenario, self.clock, self.devices, self.contracts, plant, self._reader)
            self.notices += check_series(plant, {key: source.truth for key, source in self.series.sources.items()})
            self.fmus = wired_fmus(self.devices, plant, self.series, self._reader)
            """By device, how its FMU is tied to it. That is truth, and no part of any plant's data."""
            self._fill_in(PlantDefaults(plant, self.plant, self.series, self._findings))
            (_, self.believed_plant), *self.revised_plants = told_plants(plant, self.plant, self.devices, self.series)
        except InputError as error:
            raise InputError(f"{scenario._source}: {error}") from None
        self.sources = self.series.sources
        self.drawn = self.series.drawn
        self.arrivals = self.series.arrivals
        self.forecasted = self.series.knowing.forecasted
        self.prices = self.series.prices
        self.expected_prices = self.series.expected_prices
        self.price_errors = self.series.price_errors
        self.lost = self.series.lost
        self.missing = self.series.missing

    @property
    def filled(self) -> int:
        """How many missing values were filled in."""
        return self._findings.filled

    def simulator_data(self) -> dict[str, dict[str, Any]]:
        """What each of the plant's simulators is handed, by its name."""
        return handover.for_plant(self.series, self.devices, self.fmus)

    def _leave_out(self, absent: dict[str, Device], plant: Plant) -> None:
        """Take the devices that have a size of 0 out of the contracts. One that is left with none lapses."""
        if not absent:
            return
        for name, contract in list(self.contracts.items()):
            if (remaining := contract.without(absent, plant)) is None:
                del self.contracts[name]
                self.notices.append(f"contracts.{name}: it needs a device that has a size of 0, and so is left out")
            else:
                self.contracts[name] = remaining

    def _reader(self, path: str) -> Reader:
        scenario = self.scenario
        return Reader(
            path, self.clock, scenario.seed, scenario.currency, self._findings, mirrored=bool(scenario.mirrored)
        )

    def _plant_data(self) -> dict[str, Any]:
        scenario = self.scenario
        market = scenario.market
        sites = {
            name: {**site.limits, "metered": site.owner != "feeder", "run_together": site.run_together}
            for name, site in scenario.sites.items()
        }
        period = market.period if market.bids and market.period else scenario.step
        grid = None
        if scenario.grid:
            buses = {name: site.bus for name, site in scenario.sites.items() if site.bus is not None}
            grid = scenario.grid.with_buses(buses)
        return {
            "devices": {name: parameters(device) for name, device in self.devices.items()},
            "sites": sites,
            "pooled": market.settlement == "pooled",
            "step_hours": self.clock.hours,
            "period_steps": minutes(period) // self.clock.step_minutes,
            "bids": market.bids,
            "run": [str(scenario.start), scenario.timezone, scenario.days, self.clock.step_minutes],
            "grid": grid,
            "own_contracts": {name: contract_registry.parameters(each) for name, each in self.contracts.items()},
            **market.limits,
            **market.model_dump(include={"gate_closure", "trade_spread", "unserved_per_kwh", "unserved_per_kg"}),
        }

    def _fill_in(self, defaults: PlantDefaults) -> None:
        for name, device in self.devices.items():
            filled = defaults.billed(name, device)
            self.devices[name] = device.model_copy(update=filled)
            self.plant["devices"][name] |= filled
