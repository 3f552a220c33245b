"""The orders that a controller has placed with one contract."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cosim.contracts.base import Gate
from cosim.data.base import Array

Placed = dict[str, dict[str, list[float]]]
"""Plain data for saving: by the first step of delivery as text, the values by name and period."""


@dataclass(frozen=True)
class Orders:
    """A contract's orders over some steps. Arrays have a value for each step."""

    values: Mapping[str, Array]
    """By name. NaN where the gate is still to come, and 0 where no gate covers the step."""
    periods: Array
    """The first step of the period that each step belongs to. An order is constant over a period."""

    def __getitem__(self, steps: slice) -> "Orders":
        return Orders({name: values[steps] for name, values in self.values.items()}, self.periods[steps])


class OrderBook:
    """Keeps orders from their gate until they are delivered.

    Args:
        gates: The contract's.
        names: What is ordered at each of them.
        placed: What `pending` gave, where a run resumes.
    """

    def __init__(self, gates: Sequence[Gate], names: Iterable[str], placed: Placed | None = None) -> None:
        self.gates, self.names = gates, list(names)
        self._placed: dict[int, Gate] = {}
        self._table = np.zeros((len(self.names) + 1, gates[-1].delivery.stop if gates else 0))
        """A row for each name, and a last one for the periods. It has a column for each step up to the last order."""
        self._table[-1] = np.arange(self._table.shape[1])
        for gate in gates:
            steps = slice(gate.delivery.start, gate.delivery.stop)
            self._table[:-1, steps] = np.nan
            self._table[-1, steps] = np.repeat(gate.edges[:-1], np.diff(gate.edges))
            if placed and str(steps.start) in placed:
                self.place(gate, {name: np.array(values) for name, values in placed[str(steps.start)].items()})

    def place(self, gate: Gate, orders: Mapping[str, Array]) -> None:
        """Enter a value for each name and each period of the gate."""
        self._placed[gate.delivery.start] = gate
        for row, name in enumerate(self.names):
            self._table[row, gate.delivery.start : gate.delivery.stop] = np.repeat(orders[name], np.diff(gate.edges))

    def pending(self, step: int) -> Placed:
        """What has been placed, and is not wholly delivered before a step."""
        self._placed = {start: gate for start, gate in self._placed.items() if gate.delivery.stop > step}
        pending = {}
        for start, gate in self._placed.items():
            by_period = self._table[:-1, list(gate.edges[:-1])]
            pending[str(start)] = dict(zip(self.names, by_period.tolist(), strict=True))
        return pending

    def over(self, steps: range) -> Orders:
        """The orders for these steps, as they stand now. The arrays are read-only."""
        table = covered = self._table[:, steps.start : steps.stop]
        if covered.shape[1] < len(steps):
            table = np.zeros((len(self._table), len(steps)))
            table[-1] = np.arange(steps.start, steps.stop)
            table[:, : covered.shape[1]] = covered
        *values, periods = np.frombuffer(table.tobytes()).reshape(table.shape)
        return Orders(dict(zip(self.names, values, strict=True)), periods)


def gate_faults(gates: Sequence[Gate], run_steps: int) -> Iterator[str]:
    """What is wrong with a contract's gates, in a run of so many steps."""
    delivered_until = 0
    for gate in gates:
        if len(gate.edges) < 2 or (np.diff(gate.edges) <= 0).any():
            yield f"{gate} has no rising `edges`; give each period's first step, and then the end of the last"
        elif not 0 <= gate.step <= gate.delivery.start:
            yield f"{gate} is not due between the run's start and its delivery; move its `step`"
        elif gate.delivery.start < delivered_until or gate.delivery.stop > run_steps:
            yield f"{gate} overlaps the gate before it or the run's end at step {run_steps}; shorten it"
        else:
            delivered_until = gate.delivery.stop
