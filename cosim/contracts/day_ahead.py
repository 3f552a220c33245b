"""Power that is bought or sold a day ahead."""

from collections.abc import Mapping
from datetime import datetime, time
from typing import Literal

from cosim.contracts.base import Contract, Gate, Holder, Metering, Settlement
from cosim.data.clock import Clock

DAY_AHEAD = "day_ahead"
"""Its name, among the contracts and on the bill."""


class DayAheadPosition(Contract):
    """Each account orders a position for every market period of a day. The scenario's `market` sets it up."""

    delivers = True
    type: Literal["day_ahead"] = "day_ahead"
    period_steps: int = 1
    gate_closure: str | None = None
    """The local time on the day before at which positions are due; by default as the day begins."""

    def gates(self, clock: Clock) -> list[Gate]:
        days = zip(clock.day_starts, clock.day_starts[1:], strict=False)
        return [
            Gate(due_step(start, self.gate_closure, clock), range(start, end + 1, self.period_steps))
            for start, end in days
        ]

    def order_limits(self, plant: Holder) -> dict[str, tuple[float, float]]:
        return {account: plant.position_range(account) for account in plant.accounts}

    def delivered(self, step: Metering) -> Mapping[str, float]:
        return step.orders

    def settle(self, step: Metering) -> Settlement:
        costs = {account: position_cost(kw, step.prices, step.hours) for account, kw in step.orders.items()}
        return Settlement(sum(costs.values()), by_account=costs)


class NoPosition(DayAheadPosition):
    """Under `billing: meter`, each day is still planned at its gate. But a bid binds no one, and costs nothing."""

    delivers = False

    def settle(self, step: Metering) -> Settlement:
        return Settlement(0.0)


def due_step(day_start: int, gate_closure: str | None, clock: Clock) -> int:
    """The step in which the day that begins at `day_start` is ordered for. The run's first day has no day before."""
    if not gate_closure or not day_start:
        return day_start
    day_before = clock.local(day_start - 1).date()
    closure = datetime.combine(day_before, time.fromisoformat(gate_closure))
    return min(clock.step_at(closure), day_start - 1)


def position_cost(position_kw: float, prices: Mapping[str, float], hours: float) -> float:
    """Of holding a position for so many `hours`, at `prices` per MWh."""
    price = prices["buy"] if position_kw > 0 else prices["sell"]
    return position_kw * price * hours / 1e3
