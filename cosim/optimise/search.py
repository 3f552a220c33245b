"""A fast search for good on/off choices.

It flips one or two choices at a time. Every pattern that it solves leaves a cut, and the cuts rule out nearly all
of the thousands of neighbours without a solve. At a local optimum it goes on from the most promising patterns
nearby. Its limits count work, not time, so its result does not depend on the machine.
"""

import heapq
from dataclasses import dataclass

import numpy as np

from cosim.data.base import Array
from cosim.optimise.pattern import FORBIDDEN, Patterns

CUTS = 32
"""How many of the cuts that are highest at a pattern are used to judge its neighbours."""
PAIRED = 24, 40
"""How many of the choices that are on, and off, are tried in pairs."""
KEPT = 3
"""How many neighbours that cannot be cheaper are kept to go on from."""


@dataclass
class _Moves:
    """Flips of `first` and `second`; the index past the last choice flips nothing."""

    first: np.ndarray
    second: np.ndarray
    logic: Array
    estimate: Array


class Search:
    def __init__(self, patterns: Patterns, solves: int, gain: float) -> None:
        """It stops after so many `solves`, and tries no move that would save less than `gain`."""
        self.patterns, self.gain = patterns, gain
        size = len(patterns.switches)
        self.cost, self.pattern, self.values = np.inf, np.zeros(size), np.zeros(0)
        self.left, self.solved, self.infeasible = solves, 0, 0
        self._slopes, self._heights = np.empty((solves + 8, size)), np.empty(solves + 8)
        self._queue: list[tuple[float, bytes]] = []
        self._tried: set[bytes] = set()
        self._expanded: set[bytes] = set()
        # A cut credits a flow's direction with the gain of running both ways, so its flips are measured instead.
        self._measured = np.where(patterns.directions, np.nan, -np.inf)

    def attempt(self, pattern: Array) -> tuple[float, Array] | None:
        key, logic = pattern.tobytes(), self.patterns.logic
        if key in self._tried:
            return None
        self._tried.add(key)
        self.left -= 1
        fixed = float(logic.values(logic.shift(pattern))[1].sum())
        solved = self.patterns.solve(pattern) if fixed < FORBIDDEN / 2 else None
        if solved is None:
            self.infeasible += 1
            self._expanded.add(key)
            return None
        cost, slope = solved
        self._slopes[self.solved], self._heights[self.solved] = slope, cost - slope @ pattern
        self.solved += 1
        heapq.heappush(self._queue, (cost + fixed, key))
        if cost + fixed < self.cost - 1e-7:
            self.cost, self.pattern, self.values = cost + fixed, pattern, self.patterns.values(pattern)
        return solved

    def run(self, detours: int) -> None:
        """Improve until so many `detours` in a row have led to nothing better."""
        idle = 0
        while self._queue and self.left > 0 and idle <= detours:
            key = heapq.heappop(self._queue)[1]
            if key not in self._expanded:
                before, pattern = self.cost, np.frombuffer(key)
                if self._expand(pattern):
                    self._expanded.add(key)
                idle = 0 if self.cost < before else idle + 1

    def _expand(self, pattern: Array) -> bool:
        """Try the neighbours, most promising first. False if a better one cut that short."""
        moves, before, kept = self._moves(pattern), self.cost, 0
        flips, size = np.append(1 - 2 * pattern, 0), len(pattern)
        while self.left > 0 and kept < KEPT:
            best = moves.estimate.argmin()
            estimate, first, second = moves.estimate[best], moves.first[best], moves.second[best]
            if estimate > FORBIDDEN / 2:
                break
            moves.estimate[best] = np.inf
            neighbour = np.append(pattern, 0)
            neighbour[[first, second]] += flips[[first, second]]
            neighbour = neighbour[:-1]
            if neighbour.tobytes() in self._tried:
                continue
            if estimate > self.cost - self.gain:
                heapq.heappush(self._queue, (estimate, neighbour.tobytes()))
                kept += 1
                continue
            solved = self.attempt(neighbour)
            if self.cost < before:
                return False
            if second == size and self.patterns.directions[first]:
                self._measured[first] = max(solved[0] + moves.logic[best] - self.cost, 0) if solved else FORBIDDEN
            if solved:
                step = np.append(solved[1], 0) * flips
                here = solved[0] + solved[1] @ (pattern - neighbour)
                np.maximum(
                    moves.estimate, here + step[moves.first] + step[moves.second] + moves.logic, out=moves.estimate
                )
        return True

    def _moves(self, pattern: Array) -> _Moves:
        size = len(pattern)
        logic, single, (left, right, joint) = self.patterns.logic.changes(pattern)
        heights = self._slopes[: self.solved] @ pattern + self._heights[: self.solved]
        highest = np.argsort(-heights, kind="stable")[:CUTS]
        heights, steps = heights[highest], np.zeros((len(highest), size + 1))
        steps[:, :size] = np.fmax(self._slopes[highest] * (1 - 2 * pattern), self._measured)
        # A flip that is forbidden alone may be allowed in a pair, so it is ranked without that penalty.
        promise = steps[0, :size] + single - FORBIDDEN * np.round(single / FORBIDDEN)
        order = np.argsort(promise, kind="stable")
        order = order[~np.isnan(self._measured[order])]
        paired = np.concatenate([order[pattern[order] == 1][: PAIRED[0]], order[pattern[order] == 0][: PAIRED[1]]])
        place = np.full(size, -1)
        place[paired] = np.arange(len(paired))
        both = (place[left] >= 0) & (place[right] >= 0)
        pair_logic = np.zeros((len(paired), len(paired)))
        np.add.at(pair_logic, (place[left[both]], place[right[both]]), joint[both])
        pair_logic = pair_logic + pair_logic.T + single[paired, None] + single[paired] + logic
        rough = pair_logic + heights[0] + steps[0, paired, None] + steps[0, paired]
        a, b = np.nonzero(np.triu(rough < self.cost + 300 * self.gain, 1))
        first, second = np.concatenate([np.arange(size), paired[a]]), np.concatenate([np.full(size, size), paired[b]])
        fixed = np.concatenate([single + logic, pair_logic[a, b]])
        return _Moves(first, second, fixed, (heights[:, None] + steps[:, first] + steps[:, second]).max(axis=0) + fixed)
