"""Observations as learners need them: float32 vectors of values near 1, that look a fixed time ahead."""

import calendar
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from cosim.contracts.base import SETTLED
from cosim.control.base import Observation
from cosim.core.keys import parse_key
from cosim.data.base import Array
from cosim.devices.flexible import FlexibleVehicles
from cosim.devices.plant import Plant
from cosim.devices.stays import hours_at
from cosim.devices.step import FLOW_COLUMNS
from cosim.gym.raw import PRICES
from cosim.gym.scales import PRICE_SCALE, PlantScales, Scale, usual_limit

Vector = NDArray[np.float32]
_PARTS_AHEAD = ("forecasts", "prices", "positions", "vehicles")
"""Their quantities have a place for each step of the look-ahead. Those of other parts have one."""
_SHORTEST_DAY_H = 23
_ROUNDING = 1e-6
"""A scaled value that passes its bound by less is not counted as clipped."""


@dataclass(frozen=True)
class ScaledObservations:
    """A quantity's name begins with its part, as in `state.depot.tank` or `prices.buy`."""

    scales: dict[str, Scale]
    """By the name of each quantity, in their order."""
    steps: int
    """How many steps the look-ahead has, the present one included."""
    is_flat: bool
    """Whether an observation is one vector, rather than a vector for each part."""

    @classmethod
    def of(cls, plant: Plant, series: Iterable[str], steps: int, bids: bool, is_flat: bool) -> Self:
        """For a plant whose `series` have these keys, and an agent that `bids` or not."""
        rated = PlantScales(plant)
        scales = {f"time.{name}": Scale.between(-1, 1) for name in ("day_sin", "day_cos", "week_sin", "week_cos")}
        scales["time.hours_left"] = Scale.between(0, steps * plant.step_hours)
        if plant.couples_days:
            scales["time.month_share"] = Scale.between(0, 1)
        if bids:
            scales["time.bidding"] = Scale.between(0, 1)
            scales["time.lead_hours"] = Scale.between(0, 25)
        for key in plant.initial_state:
            if not key.endswith(SETTLED):  # a contract's count of steps, which would tie a policy to one run length
                scales[f"state.{key}"] = rated.state(key)
        for name, device in plant.devices.items():
            for carrier in device.carriers:
                scales[f"measured.{name}.{FLOW_COLUMNS[carrier]}"] = rated.flow(name, carrier)
        scales |= {f"forecasts.{key}": rated.forecast(key) for key in series}
        if plant.bids:
            scales |= {f"prices.{name}": PRICE_SCALE for name in PRICES}
            scales |= {f"positions.{each}": Scale.between(*plant.position_range(each)) for each in plant.accounts}
        else:
            scales |= {"prices.buy": PRICE_SCALE, "prices.sell": PRICE_SCALE}
        for name, fleet in plant.of(FlexibleVehicles).items():
            scales[f"vehicles.{name}.due_kwh"] = rated.need(name)
            scales[f"vehicles.{name}.chargers_kw"] = Scale.between(0, fleet.service.capacity)
        return cls(scales, steps, is_flat)

    @cached_property
    def names(self) -> list[str]:
        """Of each place of the flat vector. `prices.buy[3]` is that price three steps from now."""
        names = []
        for name in self.scales:
            if _part_of(name) in _PARTS_AHEAD:
                names += [f"{name}[{step}]" for step in range(self.steps)]
            else:
                names.append(name)
        return names

    def space(self) -> spaces.Space[Any]:
        """A new space that holds all that `encode` gives."""
        low, high, _ = self._bounds_and_units
        low, high = low.astype(np.float32), high.astype(np.float32)
        if self.is_flat:
            return spaces.Box(low, high, dtype=np.float32)
        return spaces.Dict([(part, spaces.Box(low[at], high[at])) for part, at in self._parts.items()])

    def lookahead_days(self, step_hours: float) -> int:
        """What a controller needs of that, to be told enough in a day's last step."""
        return math.ceil(self.steps * step_hours / _SHORTEST_DAY_H)

    def encode(
        self, observation: Observation, bidding: bool, has_ended: bool = False
    ) -> tuple[Vector | dict[str, Vector], dict[str, float]]:
        """The observation as a member of `space`.

        Args:
            observation: As a controller gets it.
            bidding: Whether it is for a bid.
            has_ended: Whether its step is over, and was the run's last.

        Returns:
            That member, and for each quantity that had to be clipped, its furthest value in its own units.
        """
        ahead = observation.ahead(self.steps * observation.step_hours)
        steps_left = 0 if has_ended else ahead.steps_left
        values = _times(observation, steps_left, bidding, has_ended) | _measurements(observation)
        for name, series in self._series(ahead).items():
            values[name] = np.zeros(self.steps)
            values[name][:steps_left] = series[:steps_left]

        low, high, units = self._bounds_and_units
        in_own_units = np.concatenate([np.atleast_1d(values[name]) for name in self.scales])
        scaled = in_own_units / units
        within = np.clip(scaled, low, high)
        clipped = self._furthest(np.abs(scaled - within), in_own_units)
        vector = within.astype(np.float32)
        if self.is_flat:
            return vector, clipped
        return {part: vector[at].copy() for part, at in self._parts.items()}, clipped

    def clipping_notice(self, name: str, value: float) -> str:
        """What to tell the user of a quantity that had to be clipped."""
        scale = self.scales[name]
        return (
            f"{name}: {value:g} lies outside {scale.low:g} to {scale.high:g}, so the policy is shown the bound; "
            f"make the environment with `ranges={{'{name}': (LOW, HIGH)}}`, and train on that"
        )

    def _series(self, ahead: Observation) -> dict[str, Array]:
        """Each quantity that looks ahead, as far as the run goes."""
        plant = ahead.plant
        series = {f"forecasts.{key}": values for key, values in ahead.forecasts.items()}
        for key in self.limit_keys:
            usual = np.full(ahead.steps_left, usual_limit(plant, key))
            series[f"forecasts.{key}"] = np.minimum(ahead.forecasts.get(key, usual), usual)
        prices = plant.all_in_prices(ahead.prices, ahead.forecasts, ahead.step, dearest=True)
        series |= {f"prices.{name}": values for name, values in prices.items()}
        for account in plant.accounts:
            standing = ahead.positions.get(account, np.zeros(ahead.steps_left))
            series[f"positions.{account}"] = np.where(np.isnan(standing), 0.0, standing)
        return series | _vehicles(ahead)

    def _furthest(self, excess: Array, values: Array) -> dict[str, float]:
        """By quantity, the value that passes its bounds by most, if any does."""
        places = np.flatnonzero(excess > _ROUNDING)
        by_excess = places[np.argsort(excess[places])]
        return {self._quantities[place]: float(values[place]) for place in by_excess}

    @cached_property
    def limit_keys(self) -> list[str]:
        """The keys of the forecasts that are limits which events lower."""
        keys = [name.removeprefix("forecasts.") for name in self.scales if _part_of(name) == "forecasts"]
        return [key for key in keys if parse_key(key).is_limit]

    @cached_property
    def _quantities(self) -> list[str]:
        """The one that each place belongs to."""
        return [name.partition("[")[0] for name in self.names]

    @cached_property
    def _bounds_and_units(self) -> tuple[Array, Array, Array]:
        """For each place: its scaled bounds, and what its value is divided by."""
        scales = [self.scales[name] for name in self._quantities]
        low, high, units = np.array([(scale.low, scale.high, scale.unit) for scale in scales]).T
        return low / units, high / units, units

    @cached_property
    def _parts(self) -> dict[str, slice]:
        """Where each lies in the flat vector."""
        parts = [_part_of(name) for name in self.names]
        starts = {part: parts.index(part) for part in dict.fromkeys(parts)}
        return {part: slice(start, start + parts.count(part)) for part, start in starts.items()}


def _part_of(name: str) -> str:
    return name.partition(".")[0]


def time_shown(observation: Observation, has_ended: bool) -> datetime:
    """The local time of an observation. Once the run `has_ended`, that is its step's end."""
    if not has_ended:
        return observation.time
    end = observation.time.astimezone(UTC) + timedelta(hours=observation.step_hours)
    return end.astimezone(observation.time.tzinfo)


def _times(observation: Observation, steps_left: int, bidding: bool, has_ended: bool) -> dict[str, Any]:
    """The time of day and of the week are points on a circle, so that midnight is no jump."""
    time = time_shown(observation, has_ended)
    day_share = (time.hour + time.minute / 60) / 24
    week_share = (time.weekday() + day_share) / 7
    _, month_days = calendar.monthrange(time.year, time.month)
    return {
        "time.day_sin": math.sin(math.tau * day_share),
        "time.day_cos": math.cos(math.tau * day_share),
        "time.week_sin": math.sin(math.tau * week_share),
        "time.week_cos": math.cos(math.tau * week_share),
        "time.hours_left": steps_left * observation.step_hours,
        "time.month_share": (time.day - 1 + day_share) / month_days,
        "time.bidding": float(bidding),
        "time.lead_hours": observation.lead_steps * observation.step_hours,
    }


def _measurements(observation: Observation) -> dict[str, Any]:
    """Before the first step nothing has flowed."""
    values = {f"state.{key}": value for key, value in observation.state.items()}
    for name, device in observation.plant.devices.items():
        flows: Mapping[str, float] = observation.measured.get(name, {})
        for carrier in device.carriers:
            column = FLOW_COLUMNS[carrier]
            values[f"measured.{name}.{column}"] = flows.get(column, 0.0)
    return values


def _vehicles(ahead: Observation) -> dict[str, Array]:
    """Of the flexible vehicles that are plugged in or announced: what those that leave in each step still need, and
    the mean power of the chargers that they hold in it."""
    edges_h = hours_at(ahead.step + np.arange(ahead.steps_left + 1), ahead.step_hours)[:, np.newaxis]
    starts_h, ends_h = edges_h[:-1], edges_h[1:]
    series = {}
    for name, fleet in ahead.fleets.items():
        stays = fleet.known
        leaves = (starts_h < stays.departure_h) & (stays.departure_h <= ends_h)
        share_there = stays.hours_between(starts_h, ends_h) / ahead.step_hours
        series[f"vehicles.{name}.due_kwh"] = leaves @ stays.need_kwh
        series[f"vehicles.{name}.chargers_kw"] = share_there @ stays.kw
    return series
