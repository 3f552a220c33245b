"""A fast search for good on/off choices.

It flips one or two choices at a time. Every pattern that it solves leaves a cut, and the cuts rule out nearly all
of the thousands of neighbours without a solve. At a local optimum it goes on from the most promising patterns
nearby. It proves nothing: the caller judges what it finds.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cosim.solver.directions import Direction
from cosim.solver.logic import FORBIDDEN
from cosim.solver.patterns import Patterns
from cosim.solver.problem import Array, Problem, Solution
from cosim.solver.quality import Standard


class Budget(NamedTuple):
    solves: int
    """For every 24 slots."""
    detours: int
    """How many patterns in a row may lead to nothing better."""
    patience: float
    """For every 24 slots, how many solves in a row may bring no progress."""


COLD, WARM = Budget(400, 15, 50), Budget(60, 2, 15)
"""Without and with a guess."""
THOROUGH_COLD = COLD._replace(detours=60, patience=np.inf)
THOROUGH_WARM = WARM._replace(patience=np.inf)
PROGRESS_SHARE = 0.05
"""A saving counts as progress from this share of the gap that is allowed."""
CUTS = 32
"""How many of the cuts that are highest at a pattern are used to judge its neighbours."""
PAIRED_ON, PAIRED_OFF = 24, 40
"""How many of the choices that are on, and off, are tried in pairs."""
KEPT = 3
"""How many neighbours that cannot be cheaper are kept to go on from."""
PAIR_SLACK = 300
"""A pair of flips is dropped early if it looks dearer than the best pattern by this many least gains."""


def search(
    problem: Problem,
    directions: Sequence[Direction],
    relaxed: Solution,
    guess: Array,
    standard: Standard,
    is_thorough: bool = False,
    starts: Sequence[Array] = (),
) -> Solution | None:
    """The best solution found from the `guess` at the choices, further `starts` and the rounded relaxation, if any.

    It gives up when it ceases to make progress, unless it `is_thorough`.
    """
    patterns = Patterns(problem, directions)
    guessed = np.isfinite(guess)
    cold, warm = (THOROUGH_COLD, THOROUGH_WARM) if is_thorough else (COLD, WARM)
    budget = warm if guessed.mean() > 0.5 else cold
    if starts:  # they are as near to the best as a guess is
        budget = budget._replace(patience=warm.patience)
    days = max((problem.slot.max() + 1) / 24, 1)
    work = days * standard.effort
    walk = Search(patterns, round(budget.solves * work), _least_gain(problem))

    def is_optimal() -> bool:
        return walk.cost - relaxed.cost <= standard.optimal_within(relaxed.cost)

    whole_guess = guess.round() + 0.0  # a negative zero would count as another pattern
    for pattern in starts:
        walk.attempt(pattern.round() + 0.0)
    if guessed.all():
        walk.attempt(whole_guess)
    if not is_optimal():
        for threshold in (0.5, 1e-6):
            rounded = patterns.rounded(relaxed.values, threshold)
            walk.attempt(np.where(guessed, whole_guess, rounded))
            walk.attempt(rounded)
    if not walk.cut_count:
        return None
    if not is_optimal():
        progress = PROGRESS_SHARE * standard.allowed_gap(problem, walk.values)
        patience = np.round(budget.patience * work)
        walk.run(round(budget.detours * standard.effort), patience, progress)
    return Solution(walk.values, walk.cost, relaxed.cost, {"search_limits": int(walk.remaining_solves <= 0)})


def _least_gain(problem: Problem) -> float:
    """The saving below which a move is not worth a solve: a small part of what a choice typically costs."""
    prices = np.abs(problem.cost[problem.integer])
    if not prices.any():
        return 1e-3
    return 0.004 * float(np.median(prices[prices > 0]))


@dataclass
class _Moves:
    """Flips of the choices `first` and `second`. The index past the last choice flips nothing."""

    first: np.ndarray
    second: np.ndarray
    logic_cost: Array
    estimate: Array
    """The least that the pattern after each move can cost, by the cuts."""


class Search:
    """Holds the best pattern so far with its `cost` and `values`, and the cuts of all that were solved."""

    def __init__(self, patterns: Patterns, solves: int, gain: float) -> None:
        """It stops after so many `solves`, and tries no move that would save less than `gain`."""
        self.patterns, self.gain = patterns, gain
        self.choice_count = len(patterns.switches)
        self.cost = np.inf
        self.values = np.zeros(0)
        self.remaining_solves = solves
        self.cut_count = 0
        room = solves + 8  # the starting patterns are tried whatever the budget
        self._slopes, self._heights = np.empty((room, self.choice_count)), np.empty(room)
        self._queue: list[tuple[float, bytes]] = []
        self._tried: set[bytes] = set()
        self._expanded: set[bytes] = set()
        # A cut credits a flow's direction with the gain of running both ways, so its flips are measured instead.
        self._measured = np.where(patterns.is_direction, np.nan, -np.inf)

    def attempt(self, pattern: Array) -> tuple[float, Array] | None:
        """Solve a pattern and keep its cut. Returns what `Patterns.solve` does, or None if it was tried before."""
        key = pattern.tobytes()
        if key in self._tried:
            return None
        self._tried.add(key)
        self.remaining_solves -= 1
        logic_cost = self.patterns.logic.cost(pattern)
        solved = self.patterns.solve(pattern) if logic_cost < FORBIDDEN / 2 else None
        if solved is None:
            self._expanded.add(key)
            return None
        flow_cost, slope = solved
        self._slopes[self.cut_count] = slope
        self._heights[self.cut_count] = flow_cost - slope @ pattern
        self.cut_count += 1
        cost = flow_cost + logic_cost
        heapq.heappush(self._queue, (cost, key))
        if cost < self.cost - 1e-7:
            self.cost, self.values = cost, self.patterns.values(pattern)
        return solved

    def run(self, detours: int, patience: float = np.inf, progress: float = 0) -> None:
        """Improve until so many `detours` in a row have led to nothing better.

        It also ends once `patience` solves in a row have together saved no more than `progress`.
        """
        fruitless = 0
        cost_to_beat = np.inf
        while self._queue and fruitless <= detours:
            if self.cost < cost_to_beat:
                cost_to_beat = self.cost - progress
                solves_to_leave = max(self.remaining_solves - patience, 0)
            if self.remaining_solves <= solves_to_leave:
                return
            _, key = heapq.heappop(self._queue)
            if key in self._expanded:
                continue
            if self._improve_on(np.frombuffer(key), solves_to_leave):
                fruitless = 0
            else:
                self._expanded.add(key)
                fruitless += 1

    def _improve_on(self, pattern: Array, solves_to_leave: float) -> bool:
        """Try the pattern's neighbours, most promising first, until one beats the best so far."""
        moves, cost_before, kept = self._moves(pattern), self.cost, 0
        flips = np.append(1 - 2 * pattern, 0)
        while self.remaining_solves > solves_to_leave and kept < KEPT:
            move = moves.estimate.argmin()
            estimate, first, second = moves.estimate[move], moves.first[move], moves.second[move]
            if estimate > FORBIDDEN / 2:
                break
            moves.estimate[move] = np.inf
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
            if self.cost < cost_before:
                return True
            flips_a_direction = second == self.choice_count and self.patterns.is_direction[first]
            if solved is None:
                if flips_a_direction:
                    self._measured[first] = FORBIDDEN
                continue
            flow_cost, slope = solved
            if flips_a_direction:
                self._measured[first] = max(flow_cost + moves.logic_cost[move] - self.cost, 0)
            height = flow_cost + slope @ (pattern - neighbour)
            rise = np.append(slope, 0) * flips
            by_new_cut = height + rise[moves.first] + rise[moves.second] + moves.logic_cost
            np.maximum(moves.estimate, by_new_cut, out=moves.estimate)
        return False

    def _moves(self, pattern: Array) -> _Moves:
        """Every single flip, and the promising pairs."""
        count = self.choice_count
        logic_cost, by_flip, shared_rows = self.patterns.logic.changes(pattern)
        heights, rises = self._highest_cuts(pattern)
        paired = self._worth_pairing(pattern, rises[0, :count], by_flip)
        pair_cost = _joint_changes(paired, count, *shared_rows) + by_flip[paired, None] + by_flip[paired] + logic_cost
        by_highest_cut = pair_cost + heights[0] + rises[0, paired, None] + rises[0, paired]
        left, right = np.nonzero(by_highest_cut < self.cost + PAIR_SLACK * self.gain)
        left, right = left[left < right], right[left < right]
        first = np.concatenate([np.arange(count), paired[left]])
        second = np.concatenate([np.full(count, count), paired[right]])
        logic_costs = np.concatenate([by_flip + logic_cost, pair_cost[left, right]])
        after_first = (heights[:, None] + rises).take(first, axis=1)
        by_cuts = (after_first + rises.take(second, axis=1)).max(axis=0)
        return _Moves(first, second, logic_costs, by_cuts + logic_costs)

    def _highest_cuts(self, pattern: Array) -> tuple[Array, Array]:
        """The heights of the highest cuts at this pattern, and how much each rises with each flip."""
        heights = self._slopes[: self.cut_count] @ pattern + self._heights[: self.cut_count]
        highest = np.argsort(-heights, kind="stable")[:CUTS]
        rises = np.zeros((len(highest), self.choice_count + 1))
        rises[:, :-1] = np.fmax(self._slopes[highest] * (1 - 2 * pattern), self._measured)
        return heights[highest], rises

    def _worth_pairing(self, pattern: Array, rise: Array, logic_change: Array) -> np.ndarray:
        """The choices whose flips promise most."""
        # A flip that is forbidden alone may be allowed in a pair, so it is ranked without that penalty.
        promise = rise + logic_change - FORBIDDEN * np.round(logic_change / FORBIDDEN)
        order = np.argsort(promise, kind="stable")
        order = order[~np.isnan(self._measured[order])]
        is_on = pattern[order] == 1
        return np.concatenate([order[is_on][:PAIRED_ON], order[~is_on][:PAIRED_OFF]])


def _joint_changes(paired: np.ndarray, count: int, left: np.ndarray, right: np.ndarray, extra: Array) -> Array:
    """For each two of the `paired` choices, what flipping both costs beyond the sum of the single flips."""
    place = np.full(count, -1)
    place[paired] = np.arange(len(paired))
    both_paired = (place[left] >= 0) & (place[right] >= 0)
    table = np.zeros((len(paired), len(paired)))
    np.add.at(table, (place[left[both_paired]], place[right[both_paired]]), extra[both_paired])
    return table + table.T
