"""The local controller's parts: devices at an operating point, and sums of their flows that must stay in bounds."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from cosim.core.keys import AVAILABLE
from cosim.devices.base import Device
from cosim.devices.step import CARRIERS, TINY, Now, Rank, Span

SLACK = 1e-3
"""How far a machine may be below its least load, so that a solver's rounding does not trip it."""
ROUNDING = TINY / 1e3
"""A change of flow that is smaller than this is none."""
SHARED = frozenset({Rank.FLEXIBLE, Rank.RENEWABLE, Rank.OPTIONAL, Rank.CUSTOMER})
"""Ranks whose devices give way in proportion. The others do so one by one, in the scenario's order."""
POWER, HYDROGEN, HEAT = range(3)
"""The carriers, as places in a device's flows."""


def find_point(
    function: Callable[[float], float], target: float, between: tuple[float, float], most_trials: int = 60
) -> float:
    """The point at which a function meets a `target`, which lies between its values at the two ends.

    The function rises from the first end to the second. False position is exact at once on a straight line. An end
    that stays twice has its weight halved, so that a kink or a flat stretch does not slow it (the Illinois rule).
    """
    near, far = between
    below, above = function(near) - target, function(far) - target
    if below >= 0:
        return near
    point, last_error = far, 0.0
    for _ in range(most_trials):
        point = near + (far - near) * below / (below - above)
        error = function(point) - target
        if abs(error) < TINY / 10 or abs(far - near) < TINY / 10:
            break
        same_end_stays = error * last_error > 0
        if error < 0:
            near, below = point, error
            if same_end_stays:
                above /= 2
        else:
            far, above = point, error
            if same_end_stays:
                below /= 2
        last_error = error
    return point


class Unit:
    """A device in one step. `begin` sets the attributes, and the local controller then moves it.

    Attributes:
        span: Where it can still go. Cuts narrow it.
        point: Its operating point.
        flows: Its flows there, with the power that compresses its hydrogen.
        gave: The kW by which it last lowered a balance of power; negative if it raised one.
        helped: Whether it has been moved away from zero for a balance's sake.
    """

    __slots__ = (
        "_available", "compression", "device", "flows", "gave", "helped", "name", "now", "point", "site", "span",
    )  # fmt: skip

    def __init__(self, name: str, site: str, device: Device) -> None:
        self.name = name
        self.site = site
        self.device = device
        self._available = AVAILABLE.of(name)
        self.compression = 0.0
        """The kWh per kg that a compressor adds to this unit's power."""

    def begin(self, now: Now) -> None:
        """Go where the setpoint asks, as far as the device alone can."""
        self.now = now
        self.gave = 0.0
        self.helped = False
        if not now.series.get(self._available, 1.0):
            self.span = Span(0.0, 0.0, 0.0)
            self.point = 0.0
            self.flows = (0.0, 0.0, 0.0)
            return
        span = self.own_span(now)
        point = span.wanted
        if span.held > 0:
            point = max(point, span.held)
        elif span.held < 0:
            point = min(point, span.held)
        point = min(max(point, span.low), span.high)
        reaches_minimum_load = abs(point) >= span.least - SLACK
        self.span = span
        self.go(point if reaches_minimum_load else 0.0)

    def own_span(self, now: Now) -> Span:
        """Where the device alone can operate."""
        return self.device.span(self.name, now)

    def go(self, point: float) -> None:
        """Move to an operating point."""
        self.point = point
        self.flows = self.at(point)

    def at(self, point: float) -> tuple[float, float, float]:
        """The flows that it would have at an operating point, compression included."""
        flows = self.device.flows(self.name, point, self.now)
        if not self.compression:
            return flows
        power, hydrogen, heat = flows
        return power - hydrogen * self.compression, hydrogen, heat

    def stop(self) -> None:
        """Switch it off for the rest of this step."""
        if self.point:
            self.go(0.0)
        self.span.low = self.span.high = 0.0

    def moves(self, carrier: int, direction: float, helping: bool) -> Iterator[tuple[Rank, float]]:
        """The points to which it could go to lower `direction` times its flow, each after the rank of that move.

        Args:
            carrier: `POWER`, `HYDROGEN` or `HEAT`.
            direction: 1 to take less or give more, -1 for the opposite.
            helping: Whether it may go beyond its setpoint.
        """
        span, device = self.span, self.device
        if self.point and self.flows[carrier] * direction > 0:
            if abs(self.point) > abs(span.held) + TINY:
                yield device.rank(CARRIERS[carrier]), span.held
            else:
                yield device.last_cut, 0.0
        elif helping and device.helps == CARRIERS[carrier]:
            rank = Rank.RESERVE if direction > 0 else Rank.ABSORB
            for end in (span.low, span.high):
                reverses = end * self.point < 0
                if end and not reverses and abs(end) >= span.least - SLACK:
                    yield rank, end

    def give(self, end: float, amount: float, carrier: int, direction: float) -> float:
        """Go toward the point `end` until the flow has given way by `amount`, in kW or kg/h.

        `carrier` and `direction` are as for `moves`. Returns what it gave, which is more if it had to trip.
        """
        start = self.point
        before = self.flows[carrier]

        def relief(point: float) -> float:
            return (before - self.at(point)[carrier]) * direction

        first, last = self._running_range(toward=end)
        if relief(first) >= amount:
            point = first  # starting at minimum load already gives enough
        elif relief(last) <= amount:
            point = end  # only going all the way does
        else:
            point = self.point_for(relief, amount, between=(first, last))
        self.go(point)
        if abs(point) > abs(start):
            self.helped = True
        elif abs(point) < abs(start):
            self._hold_back(start, carrier)
        return (before - self.flows[carrier]) * direction

    def point_for(self, relief: Callable[[float], float], amount: float, between: tuple[float, float]) -> float:
        """The point between two others at which its `relief` is the `amount`."""
        return find_point(relief, amount, between)

    def spill(self, amount: float, carrier: int, direction: float) -> float:
        """Take up to `amount` of a flow that it cannot stop out of the balance. Only an FMU has such flows.

        `carrier` and `direction` are as for `moves`. Returns by how much the flow gave way.
        """
        return 0.0

    def drop_standby(self, amount: float) -> float:
        """Stop, and go without up to `amount` kW of the power that it draws even then. Returns how much."""
        lost = min(self.flows[POWER], amount)
        if lost <= 0:
            return 0.0
        self.stop()
        self.flows = (self.flows[POWER] - lost, 0.0, 0.0)
        return lost

    def _hold_back(self, start: float, carrier: int) -> None:
        """After a cut: what tripped, or was cut for another balance than it helps, must not be called on again."""
        tripped = self.span.least and not self.point
        if self.device.helps == CARRIERS[carrier] and not tripped:
            return
        if start > 0:
            self.span.high = self.point
        else:
            self.span.low = self.point

    def _running_range(self, toward: float) -> tuple[float, float]:
        """The first and the last point on the way at which it runs, which is at its minimum load or above."""
        first, last = self.point, toward
        minimum_load = self.span.least
        if minimum_load and not self.point:
            first = math.copysign(min(minimum_load, abs(toward)), toward)
        if minimum_load and not toward:
            last = math.copysign(min(minimum_load - SLACK / 2, abs(self.point)), self.point)
        return first, last

    def turn_to_help(self) -> int:
        """Among those that could help: renewables, then stores, then machines that run, then those that are off."""
        if self.device.cut == Rank.RENEWABLE:
            return 0
        if self.device.cut == Rank.FLEXIBLE:
            return 1
        return 2 if self.point else 3


class _Move(NamedTuple):
    """A way in which one unit could relieve a balance."""

    rank: Rank
    unit: Unit
    end: float
    """The farthest point to which it would go."""
    direction: float
    relief: float
    """By how much the excess would fall there."""


@dataclass
class Balance:
    """The sum of some units' flows of one carrier, and this step's bounds on it."""

    carrier: int
    members: list[tuple[Unit, int]] = field(default_factory=list)
    """Each with its sign, which is -1 at a pipeline's far end."""
    buffers: list[Unit] = field(default_factory=list)
    """The stores that take up the sum. They are no members; their spans set the bounds."""
    low: float = 0.0
    high: float = 0.0

    def total(self) -> float:
        """What the members take together, in kW or kg/h."""
        carrier = self.carrier
        return sum([unit.flows[carrier] * side for unit, side in self.members])

    def excess(self) -> float:
        """How far the total is above `high`, or as a negative number below `low`. Zero within rounding."""
        total = self.total()
        excess = total - min(max(total, self.low), self.high)
        tolerance = 1e-6 if self.carrier == POWER else 1e-8
        if abs(excess) > tolerance:
            return excess
        return 0.0

    def relieve(self, excess: float, helping: bool, room: dict[str, float] | None = None) -> None:
        """Have the first rank that can do so lower the excess. It may take further calls to remove all of it.

        Args:
            excess: Positive to lower the total, negative to raise it.
            helping: Whether devices may go beyond their setpoints.
            room: The most kW by which each site may change. What is used is taken off.
        """
        remaining = abs(excess)
        moves = self._next_moves(excess, helping, room)
        if not moves:
            if not self._spill(excess, room):
                self._drop_standby(remaining, room)
            return
        share = math.inf
        if moves[0].rank in SHARED:
            share = remaining / sum(move.relief for move in moves)
        for _, unit, end, direction, relief in moves:
            amount = min(relief * share, remaining)
            if room is not None:
                amount = min(amount, room[unit.site])
            # A CHP that gives more also stops a boiler, so an island can overshoot. Going back half way settles it.
            if self.carrier == POWER and unit.gave * direction < 0:
                amount = min(amount, abs(unit.gave) / 2)
            if amount > ROUNDING:  # or what rounding has left would count as a cut, and hold a machine back
                given = unit.give(end, amount, self.carrier, direction)
                remaining -= given
                if self.carrier == POWER:
                    unit.gave = given * direction
                if room is not None:
                    room[unit.site] -= given

    def _next_moves(self, excess: float, helping: bool, room: dict[str, float] | None) -> list[_Move]:
        """The moves of the first rank that has any, in the order in which they are made."""
        carrier = self.carrier
        sign = math.copysign(1, excess)
        helping = helping and self._calls_for_help(excess)
        moves = []
        for unit, side in self.members:
            if room is not None and room[unit.site] <= TINY:
                continue
            direction = sign * side
            for rank, end in unit.moves(carrier, direction, helping):
                relief = (unit.flows[carrier] - unit.at(end)[carrier]) * direction
                if relief > ROUNDING:
                    moves.append(_Move(rank, unit, end, direction, relief))
        if not moves:
            return []
        first_rank = min(move.rank for move in moves)
        moves = [move for move in moves if move.rank == first_rank]
        if first_rank == Rank.RESERVE and carrier == POWER:
            moves.sort(key=lambda move: move.unit.turn_to_help())
        return moves

    def _calls_for_help(self, excess: float) -> bool:
        """Whether devices may go beyond their setpoints to lower an excess.

        Behind a live connection they do so only for a customer's sake: to cover a shortage that is more than a
        solver's rounding, or to take up the minimum load of a machine that was started for one.
        """
        if self.carrier != POWER or self.low == self.high:
            return True
        if excess > 0:
            return excess > SLACK
        return any(unit.helped and unit.flows[POWER] < 0 for unit, _ in self.members)

    def fill_buffers(self) -> None:
        """Stores take what is left over: by their setpoints if they have any, and the rest in their order."""
        rest = -self.total() - sum([unit.point for unit in self.buffers])
        for unit in self.buffers:
            point = min(max(unit.point + rest, unit.span.low), unit.span.high)
            rest -= point - unit.point
            unit.go(point)

    def _spill(self, excess: float, room: dict[str, float] | None) -> bool:
        """Take flows that cannot be stopped out of the balance. Returns whether there were any."""
        remaining = abs(excess)
        for unit, side in self.members:
            amount = remaining if room is None else min(remaining, room[unit.site])
            if amount > 0:
                spilled = unit.spill(amount, self.carrier, math.copysign(1, excess) * side)
                remaining -= spilled
                if room is not None:
                    room[unit.site] -= spilled
        return remaining != abs(excess)

    def _drop_standby(self, excess: float, room: dict[str, float] | None) -> None:
        """All that can still draw power is a machine that is off or starting."""
        for unit, _ in self.members:
            lost = unit.drop_standby(excess if room is None else min(excess, room[unit.site]))
            excess -= lost
            if room is not None:
                room[unit.site] -= lost
