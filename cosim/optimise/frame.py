"""What the parts of the plant model are built with: its slots, inputs, outputs and cost.

The model is built once and solved for many windows. So whatever differs between windows enters as a mutable
parameter, declared with the function that reads it from a window. A window may use fewer slots than the model
has. Variables and constraints whose last index is `slots` are then left out of the spare slots, where every
parameter is zero.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pyomo.environ as pyo

from cosim.data.base import Array
from cosim.devices.plant import Plant
from cosim.optimise.outputs import LEVEL
from cosim.optimise.window import Window

Term = Callable[[int], Any]
"""A Pyomo expression for each slot."""


class Delivery(NamedTuple):
    """What one contract adds to an account's position."""

    kw: Term
    most_kw: float
    """Its greatest size, either way."""


class Frame:
    def __init__(
        self, block: Any, slots: Any, plant: Plant, window: Window, needed: set[str], first: "Frame | None"
    ) -> None:
        """`first` is the frame of a two-stage model's first outcome, whose commitments this one shares."""
        self.block, self.slots, self.plant = block, slots, plant
        self._window, self._needed, self._first = window, needed, first
        self.inputs: list[tuple[Any, Callable[[Window], Any]]] = []
        self.unneeded: list[Callable[[Window], bool]] = []
        self.costs: list[Any] = []
        self.penalties: list[Any] = []
        self.outputs: dict[str, Term] = {}
        self.setpoints: dict[str, str | None] = {}
        self.levels: list[str] = []
        self.commitments: list[Any] = []
        self.constraints: list[Any] = []
        """All that `each` has made, so that one that was never put on a block is noticed."""
        self.terms: dict[str, Any] = {}
        """Each device's part in the balances."""
        self.site_kw: dict[str, Term] = {}
        self.site_kvar: dict[str, Term] = {}
        self.deliveries: dict[str, list[Delivery]] = {account: [] for account in plant.accounts}
        self._shared: dict[str, Any] = {}
        self.hours = self.by_slot(lambda w: w.hours)
        self.per_hour = self.by_slot(lambda w: 1 / w.hours)
        self.last = self.by_slot(lambda w: w.last)
        """1 in the window's last slot."""

    def by_slot(self, read: Callable[[Window], Any]) -> Any:
        """A parameter for each slot. Multiply or add it, but never divide by it or branch on it."""
        return self._input(pyo.Param(self.slots, mutable=True, initialize=0.0, within=pyo.Any), read)

    def series(self, read: Callable[[Window], Array]) -> Any:
        """A parameter for each slot, from a series by step."""
        return self.by_slot(lambda window: window.means(read(window)))

    def number(self, read: Callable[[Window], float]) -> Any:
        return self._input(pyo.Param(mutable=True, initialize=0.0, within=pyo.Any), read)

    def forecast(self, key: str) -> Any:
        return self._once(f"forecast {key}", lambda: self.series(lambda w: w.forecasts[key]))

    def price(self, name: str) -> Any:
        return self._once(f"price {name}", lambda: self.series(lambda w: w.prices[name]))

    def state(self, key: str) -> Any:
        return self._once(f"state {key}", lambda: self.number(lambda w: w.state[key]))

    def needs(self, name: str, test: Callable[[Window], bool]) -> bool:
        """Whether to build something that few windows need. The first window that does has the model rebuilt."""
        if name in self._needed or test(self._window):
            self._needed.add(name)
            return True
        self.unneeded.append(test)
        return False

    def variable(self, low: Any = 0, high: Any = None) -> Any:
        """A variable for each slot. A bound is a number, None, a parameter, or a function of the slot."""
        return pyo.Var(self.slots, bounds=lambda _, t: (_at(low, t), _at(high, t)))

    def switch(self, low: Any = 0, high: Any = 1, commitment: bool = False) -> Any:
        """An on/off choice for each slot. A commitment is made before a two-stage model knows the outcome."""
        if commitment and self._first:
            switch = pyo.Reference(self._first.commitments[len(self.commitments)])
        else:
            switch = pyo.Var(self.slots, domain=pyo.Binary, bounds=lambda _, t: (_at(low, t), _at(high, t)))
        if commitment:
            self.commitments.append(switch)
        return switch

    def each(self, rule: Term) -> Any:
        """A constraint for each slot. Put it on your block, as in `block.limit = frame.each(...)`."""
        constraint = pyo.Constraint(self.slots, rule=lambda _, t: rule(t))
        self.constraints.append(constraint)
        return constraint

    def before(self, variable: Any, key: str) -> Term:
        """A variable's value in the slot before; for the first slot, the measured state of that key."""
        return lambda t: variable[t - 1] if t else self.state(key)

    def at_end(self, term: Term) -> Any:
        return sum(self.last[t] * term(t) for t in self.slots)

    def total(self, rate: Term) -> Any:
        """A rate per hour, summed over the window."""
        return sum(self.hours[t] * rate(t) for t in self.slots)

    def cost(self, expression: Any) -> None:
        """Add to the objective. It may hold squares of single, bounded variables, with positive weights."""
        self.costs.append(expression)

    def penalty(self, expression: Any) -> None:
        """A cost of failing someone or breaking a limit. A stage that tracks a plan drops costs, but keeps these."""
        self.penalties.append(expression)

    def output(self, key: str, term: Term) -> None:
        """Have a linear expression reported in `Plan.values`, and let other parts use it."""
        self.outputs[key] = term

    def setpoint(self, key: str, term: Term, caps: str | None = None) -> None:
        """An output that is sent to the plant. One that `caps` a forecast is sent only where it is below it."""
        self.output(key, term)
        self.setpoints[key] = caps

    def level(self, key: str, term: Term) -> None:
        """An output that is the state of that key at the slot's end. Shorter windows get it as their target."""
        self.output(LEVEL.of(key), term)
        self.levels.append(key)

    def deliver(self, account: str, kw: Term, most_kw: float) -> None:
        """Add a contract's `kw` to an account's position. Its size never exceeds `most_kw`."""
        self.deliveries[account].append(Delivery(kw, most_kw))

    def _input(self, parameter: Any, read: Callable[[Window], Any]) -> Any:
        self.block.add_component(f"input_{len(self.inputs)}", parameter)
        self.inputs.append((parameter, read))
        return parameter

    def _once(self, name: str, make: Callable[[], Any]) -> Any:
        if name not in self._shared:
            self._shared[name] = make()
        return self._shared[name]


def _at(bound: Any, t: int) -> Any:
    if isinstance(bound, pyo.Param):
        return bound[t] if bound.is_indexed() else bound
    return bound(t) if callable(bound) and not hasattr(bound, "is_expression_type") else bound


class Part:
    """Something added to the plant model, after its devices, sites and market."""

    def build(self, block: Any, frame: Frame) -> None:
        """Put variables and constraints on the Pyomo block. A two-stage model calls this once for each outcome."""
        raise NotImplementedError

    def prepare(self, window: Window) -> None:
        """Called once for each window, before its inputs are read."""

    def forget(self) -> None:
        """Called at midnight. Drop what earlier windows left, so that a resumed run does as an unbroken one."""

    def review(self, frame: Frame, window: Window, values: Mapping[str, Array]) -> bool:
        """See a solution's outputs by slot. True has the inputs read, and the window solved, again."""
        return False
