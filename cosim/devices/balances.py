"""The local controller's parts: devices at an operating point, and sums of their flows that must stay in bounds."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from cosim.core.keys import AVAILABLE
from cosim.devices.base import Device
from cosim.devices.step import CARRIERS, TINY, Now, Rank, Span

SLACK = 1e-3
"""How far a machine may be below its least load, so that a solver's rounding does not trip it."""
SHARED = frozenset({Rank.FLEXIBLE, Rank.RENEWABLE, Rank.OPTIONAL, Rank.CUSTOMER})
"""Ranks whose devices give way in proportion. The others do so one by one, in the scenario's order."""
POWER, HYDROGEN, HEAT = range(3)


def find_point(function: Callable[[float], float], target: float, between: tuple[float, float]) -> float:
    """The point at which a function meets a `target`, which lies between its values at the two ends.

    The function rises from the first end to the second. False position is exact at once on a straight line. An end
    that stays twice has its weight halved, so that a kink or a flat stretch does not slow it (the Illinois rule).
    """
    near, far = between
    below, above = function(near) - target, function(far) - target
    if below >= 0:
        return near
    point, last_error = far, 0.0
    for _ in range(60):
        point = near + (far - near) * below / (below - above)
        error = function(point) - target
        if abs(error) < TINY / 10 or abs(far - near) < TINY / 10:
            break
        weight = 0.5 if error * last_error > 0 else 1.0
        if error < 0:
            near, below, above = point, error, above * weight
        else:
            far, above, below = point, error, below * weight
        last_error = error
    return point


class Unit:
    """A device in one step."""

    __slots__ = (
        "_available", "compression", "device", "flows", "gave", "helped", "name", "now", "point", "site", "span",
    )  # fmt: skip

    def __init__(self, name: str, site: str, device: Device) -> None:
        self.name, self.site, self.device, self._available = name, site, device, AVAILABLE.of(name)
        self.compression = 0.0
        """The kWh per kg that a compressor adds to this unit's power."""

    def begin(self, now: Now) -> None:
        """Go where the setpoint asks, as far as the device alone can."""
        self.now, self.gave, self.helped = now, 0.0, False
        if not now.series.get(self._available, 1.0):
            self.span, self.point, self.flows = Span(0.0, 0.0, 0.0), 0.0, (0.0, 0.0, 0.0)
            return
        self.span = span = self.device.span(self.name, now)
        point = span.wanted
        if span.held:
            point = max(point, span.held) if span.held > 0 else min(point, span.held)
        point = min(max(point, span.low), span.high)
        self.go(point if abs(point) >= span.least - SLACK else 0.0)

    def go(self, point: float) -> None:
        self.point, self.flows = point, self.at(point)

    def at(self, point: float) -> tuple[float, float, float]:
        flows = self.device.flows(self.name, point, self.now)
        return (flows[0] - flows[1] * self.compression, flows[1], flows[2]) if self.compression else flows

    def stop(self) -> None:
        if self.point:
            self.go(0.0)
        self.span.low = self.span.high = 0.0

    def moves(self, carrier: int, direction: float, helping: bool) -> Iterator[tuple[Rank, float]]:
        """The points to which it could go to lower `direction` times its flow, and when each one's turn comes."""
        span, device = self.span, self.device
        if self.point and self.flows[carrier] * direction > 0:
            if abs(self.point) > abs(span.held) + TINY:
                yield device.rank(CARRIERS[carrier]), span.held
            else:
                yield device.last_cut, 0.0
        elif helping and device.helps == CARRIERS[carrier]:
            for end in (span.low, span.high):
                if end and end * self.point >= 0 and abs(end) >= span.least - SLACK:
                    yield Rank.RESERVE if direction > 0 else Rank.ABSORB, end

    def give(self, end: float, amount: float, carrier: int, direction: float) -> float:
        """Go toward `end` until the flow has given way by `amount`. Returns what it gave, more if it had to trip."""
        start, before, least = self.point, self.flows[carrier], self.span.least

        def relief(point: float) -> float:
            return (before - self.at(point)[carrier]) * direction

        first, last = self._running_range(toward=end)
        if relief(first) >= amount:
            point = first  # starting at minimum load already gives enough
        elif relief(last) <= amount:
            point = end  # only going all the way does
        else:
            point = find_point(relief, amount, between=(first, last))
        self.helped = self.helped or abs(point) > abs(start)
        self.go(point)
        # What tripped, or was cut for another balance than the one it helps, must not be called on again.
        if abs(point) < abs(start) and (self.device.helps != CARRIERS[carrier] or (least and not point)):
            self.span.low, self.span.high = (self.span.low, point) if start > 0 else (point, self.span.high)
        return (before - self.flows[carrier]) * direction

    def _running_range(self, toward: float) -> tuple[float, float]:
        """The first and the last point on the way at which it runs, which is at its minimum load or above."""
        first, last, least = self.point, toward, self.span.least
        if least and not self.point:
            first = math.copysign(min(least, abs(toward)), toward)
        if least and not toward:
            last = math.copysign(min(least - SLACK / 2, abs(self.point)), self.point)
        return first, last

    def turn_to_help(self) -> int:
        """Among those that could help: renewables, then stores, then machines that run, then those that are off."""
        if self.device.cut == Rank.RENEWABLE:
            return 0
        if self.device.cut == Rank.FLEXIBLE:
            return 1
        return 2 if self.point else 3


@dataclass
class Balance:
    """The sum of some units' flows of one carrier, and this step's bounds on it."""

    carrier: int
    members: list[tuple[Unit, int]] = field(default_factory=list)
    """Each with its sign, which is -1 at a pipeline's far end."""
    buffers: list[Unit] = field(default_factory=list)
    low: float = 0.0
    high: float = 0.0

    def total(self) -> float:
        carrier = self.carrier
        return sum([unit.flows[carrier] * side for unit, side in self.members])

    def excess(self) -> float:
        total = self.total()
        excess = total - min(max(total, self.low), self.high)
        return excess if abs(excess) > (1e-6 if self.carrier == POWER else 1e-8) else 0.0

    def relieve(self, excess: float, helping: bool, room: dict[str, float] | None = None) -> None:
        """Have the first rank that can do so lower the excess, at each site by no more than its `room`."""
        sign, left, carrier = math.copysign(1, excess), abs(excess), self.carrier
        helping = helping and self._calls_for_help(excess)
        moves = [
            (rank, unit, end, sign * side, gain)
            for unit, side in self.members
            if room is None or room[unit.site] > TINY
            for rank, end in unit.moves(carrier, sign * side, helping)
            if (gain := (unit.flows[carrier] - unit.at(end)[carrier]) * sign * side) > TINY / 1e3
        ]
        if not moves:
            return self._drop_standby(left, room)
        first = min(move[0] for move in moves)
        moves = [move for move in moves if move[0] == first]
        if first == Rank.RESERVE and carrier == POWER:
            moves.sort(key=lambda move: move[1].turn_to_help())
        share = left / sum(move[4] for move in moves) if first in SHARED else math.inf
        for _, unit, end, direction, gain in moves:
            amount = min(gain * share, left, math.inf if room is None else room[unit.site])
            # A CHP that gives more also stops a boiler, so an island can overshoot. Going back half way settles it.
            if carrier == POWER and unit.gave * direction < 0:
                amount = min(amount, abs(unit.gave) / 2)
            if amount > 0:
                given = unit.give(end, amount, carrier, direction)
                unit.gave = given * direction if carrier == POWER else unit.gave
                left -= given
                if room is not None:
                    room[unit.site] -= given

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

    def _drop_standby(self, excess: float, room: dict[str, float] | None) -> None:
        """All that can still draw power is a machine that is off or starting."""
        for unit, _ in self.members:
            lost = min(unit.flows[POWER], excess, math.inf if room is None else room[unit.site])
            if lost > 0:
                unit.stop()
                unit.flows = (unit.flows[POWER] - lost, 0.0, 0.0)
                excess -= lost
                if room is not None:
                    room[unit.site] -= lost
