"""The orders that a controller has placed with one contract."""

from bisect import bisect_right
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
        self._ends = [gate.delivery.stop for gate in gates]
        self._placed: Placed = dict(placed or {})
        self._laid_out: tuple[range, Orders] | None = None

    def place(self, gate: Gate, orders: Mapping[str, Array]) -> None:
        """Enter a value for each name and each period of the gate."""
        self._placed[str(gate.delivery.start)] = {name: orders[name].tolist() for name in self.names}
        self._laid_out = None

    def pending(self, step: int) -> Placed:
        """Forget what was delivered before a step, and give the rest."""
        ahead = (str(gate.delivery.start) for gate in self.gates[bisect_right(self._ends, step) :])
        self._placed = {start: self._placed[start] for start in ahead if start in self._placed}
        return self._placed

    def over(self, steps: range) -> Orders:
        """The orders for these steps. The arrays are read-only."""
        if self._laid_out is None or self._laid_out[0].stop != steps.stop or self._laid_out[0].start > steps.start:
            self._laid_out = steps, self._lay_out(steps)
        covered, orders = self._laid_out
        return orders[steps.start - covered.start :]

    def _lay_out(self, steps: range) -> Orders:
        """The last row of the table holds the periods."""
        table = np.zeros((len(self.names) + 1, len(steps)))
        table[-1] = steps
        for gate in self._gates_over(steps):
            first, stop = max(gate.delivery.start, steps.start), min(gate.delivery.stop, steps.stop)
            period = np.searchsorted(gate.edges, np.arange(first, stop), side="right") - 1
            columns = slice(first - steps.start, stop - steps.start)
            table[-1, columns] = np.asarray(gate.edges)[period]
            placed = self._placed.get(str(gate.delivery.start))
            for row, name in enumerate(self.names):
                table[row, columns] = np.asarray(placed[name])[period] if placed else np.nan
        *values, periods = np.frombuffer(table.tobytes()).reshape(table.shape)
        return Orders(dict(zip(self.names, values, strict=True)), periods)

    def _gates_over(self, steps: range) -> Iterator[Gate]:
        for gate in self.gates[bisect_right(self._ends, steps.start) :]:
            if gate.delivery.start >= steps.stop:
                return
            yield gate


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
