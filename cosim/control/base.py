"""What a controller sees and what it returns."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from cosim.data.base import Array
from cosim.devices.base import Demand
from cosim.devices.plant import Plant
from cosim.devices.renewables import Renewable
from cosim.forecast.uncertainty import Uncertainty
from cosim.scenario.controller import ControllerSettings


@dataclass(frozen=True)
class Tomorrow:
    """What may be assumed of the day after an observation's. Arrays have one value per step of that day."""

    forecasts: Mapping[str, Array]
    """Timetables, known events and series without forecast error as they will be; the others as forecast for today."""
    prices: Mapping[str, Array]
    """Today's prices, at the same hours."""
    repeated: frozenset[str]
    """The keys of `forecasts` that only repeat today's."""


@dataclass(frozen=True)
class Observation:
    """Everything a controller may know. Arrays are read-only, with one value per step from now to midnight."""

    time: datetime
    step: int
    step_hours: float
    plant: Plant
    state: Mapping[str, float]
    """Measured at the end of the last step: store levels, and 1 or 0 for a converter that is on or off."""
    measured: Mapping[str, Mapping[str, float]]
    """The last step's flows by device."""
    forecasts: Mapping[str, Array]
    """What is available or wanted: day-ahead forecasts in `bid`, intraday ones in `act`."""
    prices: Mapping[str, Array]
    """`buy`, `sell`, `shortfall` and `surplus`, per MWh."""
    positions: Mapping[str, Array]
    """The standing position by account; empty in `bid`."""
    errors: Mapping[str, Uncertainty | None] = field(default_factory=lambda: MappingProxyType({}))
    """How each forecast errs, or None where it is a recorded one."""
    days_left: int = 0
    """The run's days after this one."""
    lead_steps: int = 0
    """In `bid` at a gate closure: the steps from the gate, where `state` was measured, to the day that is bid for."""
    lost_measurements: frozenset[str] = frozenset()
    """Devices whose `state` and `measured` are the last values that arrived."""
    missing_forecasts: frozenset[str] = frozenset()
    """Keys of `forecasts` that are an older issue, because the new one did not arrive."""
    tomorrow: Tomorrow | None = None
    """Given where vehicles stay overnight, except on the run's last day."""

    @property
    def steps_left(self) -> int:
        return len(self.prices["buy"])

    def net_demand_kw(self, sites: Iterable[str]) -> Array:
        """Forecast electric demand less renewable output."""
        net = np.zeros(self.steps_left)
        for site in sites:
            net += sum(self.forecasts[name] for name, d in self.plant.of(Demand, site).items() if d.carrier == "power")
            net -= sum(self.forecasts[name] for name in self.plant.of(Renewable, site))
        return net

    def as_bid(self, net_kw: Mapping[str, Array]) -> dict[str, Array]:
        """Power per step as positions per market period, within the connection limit."""
        return {
            account: np.clip(kw.reshape(-1, self.plant.period_steps).mean(axis=1), *self.plant.position_range(account))
            for account, kw in net_kw.items()
        }


class Controller:
    """Subclass this and write `act`. The rest is optional."""

    @cached_property
    def counts(self) -> Counter[str]:
        """Events to report in the run's summary, such as `fallbacks`."""
        return Counter()

    def bid(self, observation: Observation) -> Mapping[str, Array]:
        """The day's kW positions, one per market period, by site or under `pool`."""
        accounts = observation.plant.accounts
        return observation.as_bid({account: observation.net_demand_kw(sites) for account, sites in accounts.items()})

    def act(self, observation: Observation) -> Mapping[str, float]:
        """Setpoints by `site.device`, consumption positive. On a load or a renewable a setpoint is a cap."""
        raise NotImplementedError

    def planned_levels(self, observation: Observation) -> Mapping[str, float]:
        """The level that each store is planned to have at the end of this step. Asked after `act`, and recorded."""
        return {}

    def save(self) -> Any:
        """What a resumed run needs, as plain data or arrays. Called at every midnight; by default, the attributes."""
        remade = {"counts", *(name for name, value in vars(self).items() if isinstance(value, ControllerSettings))}
        return {name: value for name, value in vars(self).items() if name not in remade}

    def restore(self, saved: Any) -> None:
        """Take up what `save` returned, in a newly made controller."""
        vars(self).update(saved)
