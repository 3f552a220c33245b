"""Between a vector in -1 to 1 and what a controller returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from cosim.control.base import Observation
from cosim.data.base import Array
from cosim.devices.plant import Plant
from cosim.errors import InputError, suggest

Range = tuple[float, float]


@dataclass(frozen=True)
class Actions:
    """An action has three parts: a value for each setpoint, any switches, and any positions."""

    setpoints: dict[str, Range]
    """By key, what -1 and 1 stand for."""
    has_switches: bool
    """Whether each setpoint has a switch, and is sent only if that is positive."""
    positions: dict[str, Range]
    """By account, what -1 and 1 stand for. Empty if the agent does not bid."""
    periods: int
    """The market periods of the longest day."""

    @classmethod
    def of(cls, plant: Plant, keys: Sequence[str] | None, bids: bool, day_steps: int) -> Self:
        """The actions for a plant. Its connection limit stands in for a limit that is infinite.

        Args:
            plant: Whose limits to scale to.
            keys: The only setpoints to have, without switches. None for all.
            bids: Whether to have positions.
            day_steps: The steps of the longest day.
        """
        _check_keys(keys or (), plant)
        setpoints = {}
        for key in plant.setpoints if keys is None else keys:
            low, high = np.nan_to_num(plant.setpoints[key], posinf=plant.connection_kw, neginf=-plant.connection_kw)
            setpoints[str(key)] = float(low), float(high)
        positions = {account: plant.position_range(account) for account in plant.accounts if bids}
        return cls(setpoints, keys is None, positions, day_steps // plant.period_steps)

    @cached_property
    def ranges(self) -> dict[str, Range]:
        """By the name of each place, in their order."""
        ranges = {f"setpoints.{key}": limits for key, limits in self.setpoints.items()}
        if self.has_switches:
            ranges |= {f"switches.{key}": (-1.0, 1.0) for key in self.setpoints}
        for account, limits in self.positions.items():
            ranges |= {f"positions.{account}[{period}]": limits for period in range(self.periods)}
        return ranges

    def as_setpoints(self, action: ArrayLike) -> dict[str, float]:
        """What `act` returns for an action."""
        values, switches, _ = self._parts(self._in_own_units(action))
        are_sent = switches > 0 if self.has_switches else np.ones(len(values), bool)
        return {key: value for key, value, is_sent in zip(self.setpoints, values, are_sent, strict=True) if is_sent}

    def as_bid(self, action: ArrayLike, observation: Observation) -> dict[str, Array]:
        """What `bid` returns for an action. On a shorter day, the last positions do not count."""
        periods = observation.steps_left // observation.plant.period_steps
        if periods > self.periods:
            raise InputError(
                f"the day has {periods} market periods, and an action holds {self.periods}; "
                "train in a time zone whose clocks change"
            )
        _, _, positions = self._parts(self._in_own_units(action))
        return dict(zip(self.positions, positions[:, :periods], strict=True))

    def standing_for(self, setpoints: Mapping[str, float], bid: Mapping[str, ArrayLike]) -> Array:
        """The action for what `act` or `bid` returned. A setpoint that is left out is not sent, or else is zero."""
        middle, reach = self._middle_and_reach
        in_own_units = middle.copy()
        values, switches, positions = self._parts(in_own_units)
        keys, accounts = list(self.setpoints), list(self.positions)
        if self.has_switches:
            switches[:] = [1 if key in setpoints else -1 for key in keys]
        else:
            values[:] = 0
        for key, value in setpoints.items():
            if key not in keys:
                raise InputError(f"'{key}' is not in the action; {suggest(key, keys)}")
            values[keys.index(key)] = value
        if bid and not accounts:
            raise InputError("bid: with `bids=False` an action holds no positions; make the environment with bids")
        for account, kw in bid.items():
            if account not in accounts:
                raise InputError(f"bid: '{account}' is not an account; {suggest(account, accounts)}")
            positions[accounts.index(account), : np.size(kw)] = kw
        return (in_own_units - middle) / reach

    @cached_property
    def _middle_and_reach(self) -> tuple[Array, Array]:
        low, high = np.array(list(self.ranges.values()), dtype=float).reshape(-1, 2).T
        return (low + high) / 2, np.where(high > low, (high - low) / 2, 1)

    def _in_own_units(self, action: ArrayLike) -> Array:
        """A value beyond -1 or 1 is passed on. The plant clips it, and counts that."""
        middle, reach = self._middle_and_reach
        if np.shape(action) != middle.shape:
            raise InputError(f"the action has shape {np.shape(action)}; give one of shape {middle.shape}")
        return np.asarray(middle + reach * np.asarray(action, dtype=float))

    def _parts(self, vector: Array) -> tuple[Array, Array, Array]:
        """Views of its values, its switches, and its positions with a row for each account."""
        first_switch = len(self.setpoints)
        first_position = 2 * first_switch if self.has_switches else first_switch
        positions = vector[first_position:].reshape(-1, self.periods)
        return vector[:first_switch], vector[first_switch:first_position], positions


def _check_keys(keys: Sequence[str], plant: Plant) -> None:
    if isinstance(keys, str):
        raise InputError(f"setpoints: give a list, as in ['{keys}']")
    for key in keys:
        if key not in plant.setpoints:
            raise InputError(f"setpoints: '{key}' is not a setpoint of this plant; {suggest(key, plant.setpoints)}")
        if list(keys).count(key) > 1:
            raise InputError(f"setpoints: '{key}' is listed twice; remove one")
