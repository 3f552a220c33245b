"""Chooses the few linear rows that stand for the grid in a plan, and corrects them against the AC power flow.

A plan starts with rows only for the limits that were close in the plan before. Each solution is put through the AC
power flow. A broken limit gets a tangent there. Low voltage and loading are convex in the sites' power, or nearly
so, and their tangents add up to the true limit. One that proves too cautious, as for high voltage, is replaced.
"""

from functools import partial

import numpy as np

from cosim.data.base import Array
from cosim.grid.limits import TOLERANCE, GridLimits, Point

NOISE = 1e-3
CLOSE = 10
"""A limit with less room than this is watched from the start of the next plan."""
LOOSENINGS = 3
"""Only so many solutions of a window are sent back for being too cautious, which could go on for ever."""
DEEPEST = 2.0
"""Later tangents aim further inside, up to this much, so that a hard window settles too."""


class Tangents:
    """Row k of slot t reads: slopes[t, k] · power[t] <= room[t, k]."""

    def __init__(self, limits: GridLimits, rows: int) -> None:
        self.limits, self.rows = limits, rows
        self._watched: list[int] = []
        self._starts, self._power = np.zeros(1), np.zeros((1, 2 * self.limits.sites))

    def begin(self, starts: np.ndarray, load_scale: Array, margin_pu: float, line_share: float) -> None:
        """Start a window whose slots begin at the run's steps `starts`."""
        self._power = self._power[np.maximum(np.searchsorted(self._starts, starts, side="right") - 1, 0)]
        self._starts, self._load_scale, self._reviews = starts, load_scale, 0
        self._inside = partial(self.limits.bounds, margin_pu, line_share)
        self._bounds, self._aims = self._inside(0), self._inside(TOLERANCE)
        self._new_aims = self._aims
        self.limit = np.full((len(starts), self.rows), -1)
        """Which limit each row stands for, or -1."""
        self.slopes, self.room = np.zeros((*self.limit.shape, self._power.shape[1])), np.zeros(self.limit.shape)
        if self._watched:
            self._watch(self._watched, self._points())

    def excess(self) -> Array:
        """By how much the last solution exceeds each row."""
        return np.asarray(np.einsum("tkn,tn->tk", self.slopes, self._power) - self.room)

    def review(self, power: Array) -> bool:
        """See a solution's power by slot. True if the rows have changed so that it must be solved again."""
        self._power, self._reviews = power, self._reviews + 1
        if self._reviews > LOOSENINGS:
            self._new_aims = self._inside(min(2 * TOLERANCE * (self._reviews - LOOSENINGS), DEEPEST))
        points, excess, again = self._points(), self.excess(), False
        broken = {t: self._unforeseen(t, point, excess[t]) for t, point in points.items()}
        for t, point in points.items():
            wrong = excess[t] - (point.stress - self._aims)[self.limit[t]]
            cautious = (self.limit[t] >= 0) & (wrong > TOLERANCE)
            binding = (excess[t, cautious] > -NOISE).any()
            if binding and self._reviews <= LOOSENINGS and np.array_equal(point.power, power[t]):
                for row in np.flatnonzero(cautious).tolist():
                    self._put(t, row, self.limit[t, row], point)
                    again = True
            for limit in broken[t]:
                self._put(t, self._spare_row(t), limit, point)
                again = True
        # Otherwise the plan would only move its power to the slots that have no row yet.
        self._watch(list(dict.fromkeys(limit for limits in broken.values() for limit in limits)), points)
        used = self.limit >= 0
        closest = self.limit[used][np.argsort(-self.excess()[used], kind="stable")]
        self._watched = list(dict.fromkeys(closest[: (self.excess()[used] > -CLOSE).sum()].tolist()))[: self.rows // 2]
        return again

    def _points(self) -> dict[int, Point]:
        found = (self.limits.point(*at, self._bounds) for at in zip(self._power, self._load_scale, strict=True))
        return {t: point for t, point in enumerate(found) if point}

    def _unforeseen(self, t: int, point: Point, excess: Array) -> list[int]:
        """The broken limits that the plan has not already paid for; of those that move alike, only the worst."""
        over = point.stress - self._bounds
        broken = np.flatnonzero(over > NOISE)
        if not len(broken):
            return []
        slopes, sizes = point.slopes, np.linalg.norm(point.slopes, axis=1)
        broken = broken[sizes[broken] > 0]
        found: list[int] = []
        while len(broken) and len(found) < self.rows // 2:
            worst = int(broken[over[broken].argmax()])
            paid = excess[self.limit[t] == worst].max(initial=0)
            if paid < NOISE or point.stress[worst] - self._aims[worst] > paid + TOLERANCE:
                found.append(worst)
            alike = slopes[broken] @ slopes[worst] > 0.98 * sizes[broken] * sizes[worst]
            broken = broken[~(alike & (sizes[broken] < 2 * sizes[worst]))]
        return found

    def _watch(self, limits: list[int], points: dict[int, Point]) -> None:
        for t, point in points.items():
            for limit in limits:
                spare = np.flatnonzero(self.limit[t] < 0)
                if len(spare) > self.rows // 3 and limit not in self.limit[t]:
                    self._put(t, spare[0], limit, point)

    def _spare_row(self, t: int) -> int:
        """An unused row, or else the one furthest from binding."""
        return int(np.where(self.limit[t] < 0, np.inf, self.room[t] - self.slopes[t] @ self._power[t]).argmax())

    def _put(self, t: int, row: int, limit: int, point: Point) -> None:
        self.limit[t, row], self.slopes[t, row] = limit, point.slopes[limit]
        self.room[t, row] = self._new_aims[limit] - point.stress[limit] + point.slopes[limit] @ point.power
