"""The stretch of time that a plan covers."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Horizon:
    """Slots of one or more steps, counted from the horizon's first step. Midnight is a time in it like any other.

    Four single steps, followed by slots of four up to step 96, are `Horizon().until(4).until(96, slot_steps=4)`.
    """

    edges: tuple[int, ...] = (0,)
    """Each slot's first step, and then the horizon's length."""

    @property
    def steps(self) -> int:
        """Its length."""
        return self.edges[-1]

    def until(self, end: int, slot_steps: int = 1) -> "Horizon":
        """With further slots of `slot_steps` up to the step `end`. The last of them may be shorter."""
        if end <= self.steps:
            return self
        return Horizon((*self.edges[:-1], *range(self.steps, end, slot_steps), end))

    def split_at(self, steps: Iterable[int]) -> "Horizon":
        """With a slot beginning at each of these steps that lies within it."""
        within = (step for step in steps if 0 < step < self.steps)
        return Horizon(tuple(sorted({*self.edges, *within})))
