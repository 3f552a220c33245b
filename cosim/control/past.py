"""What a controller has been told of the steps that are over."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cosim.data.base import Array
from cosim.errors import suggest

HAPPENED, DAY_AHEAD, LATEST = LAYERS = range(3)


@dataclass(frozen=True)
class Past:
    """Every series as it happened, as it was expected when its bid was due, and as it was last expected.

    It never changes, so an observation that is kept learns nothing later. Arrays go by those `LAYERS`, then by row,
    then by step.
    """

    rows: Mapping[str, int]
    """By key."""
    most_steps: int
    """How far back it is kept."""
    older: Array
    recent: Array
    """Apart from `older`, so that adding a step copies little."""
    learnt: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False, compare=False)
    """What has been worked out from it, by the question."""

    @classmethod
    def empty(cls, keys: Sequence[str], most_steps: int) -> "Past":
        """Of these series, with no step yet."""
        nothing = np.empty((len(LAYERS), len(keys), 0))
        return cls({key: row for row, key in enumerate(keys)}, most_steps, nothing, nothing)

    def followed_by(self, steps: Array, most_recent: int) -> "Past":
        """With further steps. Once more than `most_recent` have gathered, they join the older ones."""
        recent = np.concatenate([self.recent, steps], axis=2)
        if recent.shape[2] <= most_recent:
            return replace(self, recent=recent)
        older = np.concatenate([self.older, recent], axis=2)[:, :, -self.most_steps :]
        return replace(self, older=older, recent=recent[:, :, :0])

    def last(self, layer: int, key: str, steps: float) -> Array:
        """A series' last values, read-only. They begin no earlier than the first that was measured."""
        if key not in self.rows:
            raise ValueError(f"there is no past of '{key}'; {suggest(key, self.rows)}")
        row = self.rows[key]
        count = math.ceil(min(steps, self.most_steps) - 1e-9)
        layers = np.concatenate([self.older[:, row, -count:], self.recent[:, row]], axis=1)[:, -count:]
        is_measured = np.isfinite(layers[HAPPENED])
        first = int(is_measured.argmax()) if is_measured.any() else len(is_measured)
        return np.frombuffer(layers[layer, first:].tobytes())
