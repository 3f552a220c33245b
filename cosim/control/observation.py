"""What a controller sees."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np

from cosim.contracts.base import Metering
from cosim.contracts.orders import Orders
from cosim.control.past import DAY_AHEAD, HAPPENED, LATEST, Past
from cosim.control.vehicles import Vehicle, all_stays, shown_vehicles
from cosim.core.keys import contract_key, parse_key
from cosim.data.base import Array
from cosim.devices.abilities import Needs, Offers
from cosim.devices.coming import at_once_kw
from cosim.devices.flexible import FlexibleVehicles
from cosim.devices.plant import Plant
from cosim.devices.stays import Fleet, hours_at
from cosim.errors import Names, suggest
from cosim.forecast.chronicle import FORECAST_MEMORY_DAYS
from cosim.forecast.uncertainty import Uncertainty

Sliced = TypeVar("Sliced", Array, Orders)


def _empty() -> Mapping[str, Any]:
    return MappingProxyType({})


@dataclass(frozen=True)
class Outlook:
    """All that a controller is told of the steps from an observation's first on. An observation shows a part of it."""

    forecasts: Mapping[str, Array]
    prices: Mapping[str, Array]
    positions: Mapping[str, Array]
    orders: Mapping[str, Orders]
    usual_limits: Mapping[str, float]
    """For the keys of `forecasts` that events lower, the value without them."""
    guessed_from: Mapping[str, int]
    midnights: tuple[int, ...]
    """The ends of the days that it covers."""
    ends_with_run: bool

    def first(self, steps: int) -> dict[str, Any]:
        """The fields of an observation whose arrays are so long. Limits that are not in force in them are left out."""
        forecasts = _first(self.forecasts, steps)
        for key, usual in self.usual_limits.items():
            if forecasts[key].min() >= usual:
                del forecasts[key]
        days = bisect_left(self.midnights, steps) + 1
        shown = {
            "forecasts": MappingProxyType(forecasts),
            "prices": MappingProxyType(_first(self.prices, steps)),
            "positions": MappingProxyType(_first(self.positions, steps)),
        }
        return {
            **shown,
            "orders": MappingProxyType(_first(self.orders, steps)),
            "guessed_from": MappingProxyType({key: at for key, at in self.guessed_from.items() if at < steps}),
            "midnights": self.midnights[:days],
            "_outlook": self,
            "_shown": shown,
        }

    def beginning_with(self, observation: "Observation") -> "Outlook":
        """The same with an observation's own series in the steps that they cover."""
        usual_limits = dict(self.usual_limits)
        for key in observation.forecasts.keys() - self.forecasts.keys():
            if parse_key(key).is_limit:
                usual_limits[key] = observation.plant.usual_limit(parse_key(key))
        steps = self.midnights[-1]
        not_in_force = {key: np.full(observation.steps_left, usual) for key, usual in usual_limits.items()}
        later = {key: np.full(steps, usual) for key, usual in usual_limits.items()} | dict(self.forecasts)
        return replace(
            self,
            forecasts=_continued(not_in_force | dict(observation.forecasts), later, steps),
            prices=_continued(observation.prices, self.prices, steps),
            positions=_continued(observation.positions, self.positions, steps),
            usual_limits=usual_limits,
        )


def _continued(first: Mapping[str, Array], later: Mapping[str, Array], steps: int) -> dict[str, Array]:
    """Each of the `first` series, carried on to so many steps by its `later` one, or else by NaN."""
    joined = {}
    for key, values in first.items():
        rest = later.get(key, np.full(steps, np.nan))[len(values) :]
        joined[key] = np.concatenate([values, rest])
        joined[key].flags.writeable = False
    return joined


def _first(series: Mapping[str, Sliced], steps: int) -> Names[Sliced]:
    return Names({key: values[:steps] for key, values in series.items()})


@dataclass(frozen=True)
class Observation:
    """Everything a controller may know.

    Arrays are read-only, with one value per step from `time` to midnight. `ahead` gives longer or shorter ones.

    Attributes:
        time: The start of the arrays' first step, in the scenario's zone.
        step: That step's number in the run, from 0.
        step_hours: The length of a step.
        plant: The fixed parameters: `devices` by `site.device`, `sites`, `accounts` and the range of `setpoints`.
        state: As measured at the end of the last step. Under `site.device` is a store's level, or 1 or 0 for a machine
            that is on or off.
        measured: The last step's flows by device, as in `measured["a.stack"]["power_kw"]`.
        forecasts: By `site.device`, what a renewable could give or a customer wants. They are day-ahead forecasts in
            `bid`, and intraday ones in `act`.
        prices: The arrays `buy`, `sell`, `shortfall` and `surplus`, per MWh.
        positions: The standing day-ahead position by account, and NaN where it is still to be bid. Empty in `bid`.
        errors: How each forecast errs, or None where it is a recorded one.
        days_left: The run's days after this one.
        lead_steps: At a gate, the steps from the present, where `state` was measured, to `time`.
        lost_measurements: Devices whose `state` and `measured` are the last values that arrived.
        missing_forecasts: Keys of `forecasts` that are an older issue, because the new one did not arrive.
        orders: What has been ordered under each of the scenario's `contracts` that has gates.
        guessed_from: By the key of a forecast or the name of a price, the index from which it is a rough guess, if any.
        midnights: The index at which each day of the arrays ends. The last may lie past them.
        fleets: What is known of flexible vehicles, as tables by device. `vehicles` and `announced` are easier to read.
    """

    time: datetime
    step: int
    step_hours: float
    plant: Plant
    state: Mapping[str, float]
    measured: Mapping[str, Mapping[str, float]]
    forecasts: Mapping[str, Array]
    prices: Mapping[str, Array]
    positions: Mapping[str, Array]
    errors: Mapping[str, Uncertainty | None] = field(default_factory=_empty)
    days_left: int = 0
    lead_steps: int = 0
    lost_measurements: frozenset[str] = frozenset()
    missing_forecasts: frozenset[str] = frozenset()
    orders: Mapping[str, Orders] = field(default_factory=_empty)
    guessed_from: Mapping[str, int] = field(default_factory=_empty)
    midnights: tuple[int, ...] = ()
    fleets: Mapping[str, Fleet] = field(default_factory=_empty, repr=False)
    _outlook: Outlook | None = field(default=None, repr=False, compare=False)
    _past: Past | None = field(default=None, repr=False, compare=False)
    _shown: Mapping[str, Any] = field(default_factory=_empty, repr=False, compare=False)
    """The series as `_outlook` gave them, by field. They tell whether `dataclasses.replace` has put others in."""

    def __post_init__(self) -> None:
        if not self.midnights:
            object.__setattr__(self, "midnights", (self.steps_left,))

    @property
    def steps_left(self) -> int:
        """The length of the arrays."""
        return len(self.prices["buy"])

    @property
    def steps_to_midnight(self) -> int:
        """The steps that are left of the first day, however long the arrays are."""
        return self.midnights[0]

    @property
    def reach_hours(self) -> float:
        """The furthest that `ahead` can look."""
        steps = self._outlook.midnights[-1] if self._outlook else self.steps_left
        return steps * self.step_hours

    @property
    def recall_hours(self) -> float:
        """The furthest that `past` can look."""
        return self._past.most_steps * self.step_hours if self._past else 0.0

    def ahead(self, hours: float) -> "Observation":
        """Look further ahead, or less far.

        Args:
            hours: How long the arrays should be, from `time`. They stop at the run's end.

        Returns:
            The same observation with such arrays. Series that `dataclasses.replace` has changed keep their values as
                far as they go.

        Raises:
            ValueError: Beyond the controller's `lookahead_days`.
        """
        if not hours > 0:
            raise ValueError(f"cannot look {hours} hours ahead; give a positive number")
        outlook = self._own_outlook()
        reach = outlook.midnights[-1] if outlook else self.steps_left
        steps = math.ceil(min(hours / self.step_hours, reach + 1) - 1e-9)
        if steps > reach and not (outlook.ends_with_run if outlook else self.days_left == 0):
            raise ValueError(f"{hours:g} hours are beyond the outlook; raise the controller's `lookahead_days`")
        if outlook is None:  # one that was made by hand
            usual_limits: dict[str, float] = {}
            series = self.forecasts, self.prices, self.positions, self.orders
            outlook = Outlook(*series, usual_limits, self.guessed_from, self.midnights, self.days_left == 0)
        return replace(self, **outlook.first(min(steps, reach)))

    def vehicles(self, device: str) -> tuple[Vehicle, ...]:
        """The flexible vehicles of `site.device` that are plugged in, each with its need and its departure.

        At a gate they are those of the present, which is `lead_steps` before `time`.
        """
        return self._vehicles(device, are_plugged_in=True)

    def announced(self, device: str) -> tuple[Vehicle, ...]:
        """The vehicles of `site.device` still to come, as far as `ahead` can look. Empty unless it is `announced`."""
        return self._vehicles(device, are_plugged_in=False)

    def _vehicles(self, device: str, are_plugged_in: bool) -> tuple[Vehicle, ...]:
        if device not in self.fleets:
            remedy = suggest(device, self.fleets) if self.fleets else "set `flexible: true` on its vehicles"
            raise ValueError(f"'{device}' has no flexible vehicles; {remedy}")
        fleet = self.fleets[device]
        stays = fleet.known[(fleet.known.arrival_h <= fleet.present_h) == are_plugged_in]
        taper = self.plant.of(FlexibleVehicles)[device].taper
        return shown_vehicles(device, stays, taper, self.time, self.step * self.step_hours)

    def past(self, key: str, hours: float) -> Array:
        """What a series has been in the last hours, with a value for each step up to the present.

        It includes what files hold from before the run, and is shorter if less is known. A gap in such a file, or a
        lost measurement, is NaN. At a gate the present is `lead_steps` before `time`.

        Args:
            key: One of `forecasts`, or the name of one of `prices`.
            hours: How far back. Raises `ValueError` beyond the controller's `lookback_days`.
        """
        return self._last(HAPPENED, key, hours)

    def past_forecast(self, key: str, hours: float, latest: bool = False) -> Array:
        """What was expected of the steps that `past` gives. The difference between the two is the forecast's error.

        It is NaN where nothing was expected, such as before the run for a generated forecast, and beyond eight weeks.

        Args:
            key: One of `forecasts`, or the name of one of `prices`.
            hours: How far back.
            latest: Give what was expected at each step's own start, not when its bid was due.
        """
        values = self._last(LATEST if latest else DAY_AHEAD, key, hours)
        forgotten = len(values) - round(FORECAST_MEMORY_DAYS * 24 / self.step_hours)
        if forgotten <= 0:
            return values
        return np.frombuffer(np.append(np.full(forgotten, np.nan), values[forgotten:]).tobytes())

    def _last(self, layer: int, key: str, hours: float) -> Array:
        if not hours > 0:
            raise ValueError(f"cannot look {hours} hours back; give a positive number")
        if self._past is None:  # one that was made by hand
            return np.empty(0)
        steps = hours / self.step_hours
        values = self._past.last(layer, key, steps) if self._past.most_steps else np.empty(0)
        if steps > self._past.most_steps == len(values):
            raise ValueError(f"{hours:g} hours are beyond what is kept; raise the controller's `lookback_days`")
        return values

    def through_next_day(self) -> "Observation":
        """The same with arrays that run to the end of the day after their last, as far as the outlook reaches."""
        outlook = self._own_outlook()
        if outlook is None:
            return self
        midnights = outlook.midnights[: len(self.midnights) + 1]
        return replace(self, **outlook.first(midnights[-1]))

    def _own_outlook(self) -> Outlook | None:
        """The outlook, with any series that a user has put in the place of its own. None if it was made by hand."""
        is_unchanged = all(getattr(self, name) is series for name, series in self._shown.items())
        if self._outlook is None or is_unchanged:
            return self._outlook
        return self._outlook.beginning_with(self)

    def net_demand_kw(self, sites: Iterable[str]) -> Array:
        """The forecast electric demand of these sites, less their renewable output. Vehicles charge at once."""
        net = np.zeros(self.steps_left)
        for site in sites:
            customers = [(name, each) for name, each in self.plant.able(Needs, site).items() if each.has_series]
            net += sum(self.forecasts[name] for name, customer in customers if customer.carrier == "power")
            net -= sum(self.forecasts[name] for name in self.plant.able(Offers, site))
            for name in self.plant.of(FlexibleVehicles, site):
                if name in self.fleets:
                    fleet = self.fleets[name].at(hours_at(self.step, self.step_hours))
                    stays = all_stays(name, fleet, self.forecasts, self.step_hours)
                    net += at_once_kw(stays, self.step, self.steps_left, self.step_hours)
        return net

    def delivered_kw(self, account: str) -> Array:
        """What the scenario's `contracts` are expected to deliver to an account. It need not be bid for."""
        total = np.zeros(self.steps_left)
        for name, contract in self.plant.own_contracts.items():
            if contract.delivers:
                total += [contract.delivered(self._expected(name, step)).get(account, 0) for step in range(len(total))]
        return total

    def _expected(self, name: str, step: int) -> Metering:
        """One step of the arrays as a contract is expected to see it. Orders that are still open count as none."""
        contract = self.plant.contracts[name]
        orders = self.orders[name].values if name in self.orders else {}
        start = self.time.astimezone(UTC) + timedelta(hours=step * self.step_hours)
        return Metering(
            time=start.astimezone(self.time.tzinfo),
            number=self.step + step,
            clock=self.plant.clock,
            accounts=self.plant.accounts,
            hours=self.step_hours,
            day_ends=step + 1 in self.midnights,
            run_ends=step + 1 in self.midnights[self.days_left :],
            prices={price: values[step] for price, values in self.prices.items()},
            flows={},
            site_kw={},
            metered_kw={},
            series={field: values[step] for field, values in contract.own_series(name, self.forecasts).items()},
            state={quantity: self.state[contract_key(name, quantity)] for quantity in contract.initial_state()},
            orders={order: np.nan_to_num(values[step]) for order, values in orders.items()},
        )

    def as_bid(self, net_kw: Mapping[str, Array]) -> dict[str, Array]:
        """Turn a plan by step into what `Controller.bid` returns.

        Args:
            net_kw: By account, the power to buy in each step, as in `{"pool": kw_by_step}`.

        Returns:
            By account, its mean over each market period, kept within the connection's limit.
        """
        positions = {}
        for account, kw in net_kw.items():
            by_period = kw.reshape(-1, self.plant.period_steps).mean(axis=1)
            positions[account] = np.clip(by_period, *self.plant.position_range(account))
        return positions
