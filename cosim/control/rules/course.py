"""What a store can bear in the steps ahead, and what it must hold for that."""

import math
from dataclasses import dataclass

import numpy as np

from cosim.data.base import Array


@dataclass
class Course:
    """A store's level through the steps of one stay. Every amount is a change of level in one step."""

    level: float
    """At the start."""
    lowest: Array
    """At each step's end."""
    highest: float
    kept: float
    gain: Array
    """What it could take in."""

    def least_levels(self, changes: Array) -> list[float]:
        """For each step's end, the least level from which the later `changes` never take it below `lowest`."""
        highest, kept = self.highest, self.kept
        levels = []
        needed = -math.inf
        for lowest, change in zip(self.lowest[::-1].tolist(), changes[::-1].tolist(), strict=True):
            if needed < lowest:
                needed = lowest
            elif needed > highest:
                needed = highest
            levels.append(needed)
            needed = (needed - change) / kept
        return levels[::-1]

    def insist_on_dues(self, full_gain: Array) -> None:
        """Where spare power will not bring it to what it is due, raise `gain` evenly toward its `full_gain`."""
        missing = self.lowest - self.level - np.cumsum(self.gain)
        worst = int(missing.argmax())
        unused = full_gain - self.gain
        unused[worst + 1 :] = 0  # too late to help
        if missing[worst] > 0 and unused.any():
            self.gain = self.gain + unused * min(missing[worst] / unused.sum(), 1)

    def affordable(self, loss: Array) -> Array:
        """The part of each `loss` that it can bear, if it charges whenever it can and serves the earliest first."""
        if self._lasts(loss, float(self.lowest.max())):
            return loss
        level, borne = self.level, []
        for gain, wanted, floor in zip(self.gain.tolist(), loss.tolist(), self.least_levels(self.gain), strict=True):
            level = min(level * self.kept + gain, self.highest)
            borne.append(min(wanted, max(level - floor, 0.0)))
            level -= borne[-1]
        return np.array(borne)

    def changes(self, floors: list[float], loss: Array) -> Array:
        """What it takes in and gives out, if it bears each `loss` and charges only to keep its `floors`."""
        if self._lasts(loss, max(floors)):
            return -loss
        level, changes = self.level, []
        for gain, lost, floor in zip(self.gain.tolist(), loss.tolist(), floors, strict=True):
            level = level * self.kept - lost
            taken = min(gain, max(floor - level, 0.0))
            level += taken
            changes.append(taken - lost)
        return np.array(changes)

    def _lasts(self, loss: Array, floor: float) -> bool:
        """Whether it stays above a `floor` even if it never charges."""
        return bool(self.level * self.kept ** len(loss) - loss.sum() >= floor)
