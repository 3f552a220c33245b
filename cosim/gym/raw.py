"""Observations in the plant's own units, as `cosim/Plant-v0` gives them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from cosim.control.base import Observation
from cosim.data.base import Array

PRICES = ("buy", "sell", "shortfall", "surplus")
_HUGE = 1e12
"""Stands for no bound, since Gymnasium warns of an infinite one."""


@dataclass(frozen=True)
class RawObservations:
    """Each series is a row that runs from now to midnight, and is padded with zeros."""

    state_keys: Sequence[str]
    forecast_keys: Sequence[str]
    accounts: Sequence[str]
    day_steps: int
    """The steps of the longest day."""
    usual_limits: Mapping[str, float]
    """For the limits that events lower, their value while none does."""

    def space(self) -> spaces.Dict:
        """A part that would be empty is left out."""
        shapes = {
            "state": (len(self.state_keys),),
            "forecasts": (len(self.forecast_keys), self.day_steps),
            "prices": (len(PRICES), self.day_steps),
            "positions": (len(self.accounts), self.day_steps),
        }
        boxes: dict[str, Any] = {}
        for part, shape in shapes.items():
            if shape[0]:
                boxes[part] = spaces.Box(-_HUGE, _HUGE, shape, np.float64)
        boxes["steps_left"] = spaces.Box(0, self.day_steps, (1,), np.float64)
        boxes["bidding"] = spaces.Box(0, 1, (1,), np.float64)
        return spaces.Dict(boxes)

    def encode(self, observation: Observation, bidding: bool, has_ended: bool) -> dict[str, Array]:
        """The observation as a member of `space`. Once the run `has_ended`, no step is left."""
        steps_left = 0 if has_ended else observation.steps_left

        def padded(series: Mapping[str, Any], keys: Sequence[str]) -> Array:
            block = np.zeros((len(keys), self.day_steps))
            if steps_left:
                for row, key in zip(block, keys, strict=True):
                    row[:steps_left] = series.get(key, 0)
            return block

        arrays = {
            "state": np.array([observation.state[key] for key in self.state_keys], dtype=float),
            "forecasts": padded({**self.usual_limits, **observation.forecasts}, self.forecast_keys),
            "prices": padded(observation.prices, PRICES),
            "positions": padded(observation.positions, self.accounts),
            "steps_left": np.array([float(steps_left)]),
            "bidding": np.array([float(bidding)]),
        }
        return {part: np.clip(array, -_HUGE, _HUGE) for part, array in arrays.items() if len(array)}
