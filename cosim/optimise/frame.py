"""What the parts of the plant model are built with: its slots, inputs, outputs and cost.

The model is built once and solved for many windows. So whatever differs between windows enters as a mutable
parameter, declared with the function that reads it from a window. A window may use fewer slots than the model
has. Variables and constraints whose last index is `slots` are then left out of the spare slots, where every
parameter is zero.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import pyomo.environ as pyo

from cosim.data.base import Array
from cosim.devices.plant import Plant
from cosim.optimise.outputs import LEVEL, TALLY
from cosim.optimise.window import Window

Term = Callable[[int], Any]
"""A Pyomo expression for each slot."""

Derived = Callable[[Window, Mapping[str, Array]], Array]
"""Gives a value for each slot, from a window and its solution's outputs by key."""
Layout = TypeVar("Layout", bound=Hashable)


class Room(NamedTuple):
    """By how many kW a device could change its power at once. Each way has one or more upper bounds."""

    less: Sequence[Term]
    more: Sequence[Term]


class Held(NamedTuple):
    """Power that one device keeps free for a reserve."""

    device: str
    direction: int
    """`UP` for less consumption or more output, or `DOWN`."""
    kw: Term
    hours: Any
    """A parameter for each slot: for how long the stores must allow it."""


class Delivery(NamedTuple):
    """What one contract adds to an account's position."""

    kw: Term
    most_kw: float
    """Its greatest size, either way."""


class Frame:
    """What a device's block, a contract's block or a `Part` is written with. `PlantModel` makes one for each outcome.

        wanted = frame.forecast(name)                                   # an input, read anew for each window
        block.kw = frame.variable(0, 100)                               # a decision for each slot
        block.enough = frame.each(lambda t: block.kw[t] >= wanted[t])   # a constraint for each slot
        frame.cost(0.2 * frame.total(lambda t: block.kw[t]))            # 0.2 per kWh
        frame.setpoint(name, lambda t: block.kw[t])                     # sent to the plant

    Args:
        block: The Pyomo block of the whole outcome. It holds `device[name]`, `site[name]` and `contract[name]`.
        slots: The Pyomo set of the slots' numbers, from 0.
        plant: The devices, sites and contracts.
        window: The window for which the model is being built. Only `needs` and `built_for` look at it.
        needed: The names of the optional structure that earlier windows needed. `needs` adds to it.
        first: The frame of a two-stage model's first outcome, whose commitments this one shares.
    """

    def __init__(
        self, block: Any, slots: Any, plant: Plant, window: Window, needed: set[str], first: "Frame | None"
    ) -> None:
        self.block = block
        self.slots = slots
        self.plant = plant
        self._window = window
        self._needed = needed
        self._first = first
        self._shared: dict[tuple[str, str], Any] = {}
        self.inputs: list[tuple[Any, Callable[[Window], Any]]] = []
        """Each parameter, with the function that reads it from a window."""
        self.unneeded: list[Callable[[Window], bool]] = []
        """The tests of what `needs` left out."""
        self.costs: list[Any] = []
        self.penalties: list[Any] = []
        self.outputs: dict[str, Term] = {}
        """By key, including setpoints and levels."""
        self.setpoints: dict[str, str | None] = {}
        """Each setpoint's key, with that of the forecast that it caps, if any."""
        self.levels: list[str] = []
        """The keys of the state that the model follows from slot to slot."""
        self.commitments: list[Any] = []
        """The variables that all outcomes of a two-stage model share."""
        self.constraints: list[Any] = []
        """All that `each` has made, so that one that was never put on a block is noticed."""
        self.terms: dict[str, Any] = {}
        """Each device's part in the balances, as `Terms`."""
        self.site_kw: dict[str, Term] = {}
        """Each site's net consumption."""
        self.site_kvar: dict[str, Term] = {}
        self.deliveries: dict[str, list[Delivery]] = {account: [] for account in plant.accounts}
        self.quotes: list[Callable[[Window], tuple[Array, Array]]] = []
        """For each market that can correct a position, gives its buying and selling prices by step while it is open."""
        self.headroom: dict[str, Room] = {}
        """By device that `Adjusts`. Its block puts it here."""
        self.shortfalls: dict[str, Term] = {}
        """By store, how far it ends below its target. That is zero in all slots but the last."""
        self.held: list[Held] = []
        """What all reserves keep free."""
        self.tallies: list[str] = []
        """The keys of the outputs that `Window.expected` continues."""
        self.billed_meters: list[Any] = []
        """Each `BilledMeter` that has peaks."""
        self.derived_setpoints: dict[str, Derived] = {}
        """By key, a contract's setpoints, which are worked out from a solution. NaN sends none."""
        self.stepwise_setpoints: list[Callable[[Window, Mapping[str, Array]], Mapping[str, Array]]] = []
        """Each works out setpoints from a solution's outputs, by key and for each step. They replace any others."""
        self.hours = self.by_slot(lambda w: w.hours)
        """Each slot's length."""
        self.per_hour = self.by_slot(lambda w: 1 / w.hours)
        """Multiply by this in place of dividing by `hours`."""
        self.last = self.by_slot(lambda w: w.last)
        """1 in the window's last slot."""

    def by_slot(self, read: Callable[[Window], Any]) -> Any:
        """A parameter for each slot. Multiply or add it, but never divide by it or branch on it.

        Args:
            read: Gives a window's values: one for each of its slots, or one for all.
        """
        return self._input(pyo.Param(self.slots, mutable=True, initialize=0.0, within=pyo.Any), read)

    def series(self, read: Callable[[Window], Array]) -> Any:
        """A parameter for each slot: the mean over that slot of the series by step that `read` gives for a window."""
        return self.by_slot(lambda window: window.means(read(window)))

    def number(self, read: Callable[[Window], float]) -> Any:
        """One parameter for the whole window, whose value `read` gives."""
        return self._input(pyo.Param(mutable=True, initialize=0.0, within=pyo.Any), read)

    def forecast(self, key: str) -> Any:
        """A parameter for each slot: the forecast of this key, such as a customer's `site.device`."""
        return self._once(("forecast", key), lambda: self.series(lambda w: w.forecasts[key]))

    def price(self, name: str) -> Any:
        """A parameter for each slot: the price `buy`, `sell`, `shortfall` or `surplus`, per MWh."""
        return self._once(("price", name), lambda: self.series(lambda w: w.prices[name]))

    def state(self, key: str) -> Any:
        """One parameter: the state of this key, as measured at the window's start."""
        return self._once(("state", key), lambda: self.number(lambda w: w.state[key]))

    def needs(self, name: str, test: Callable[[Window], bool]) -> bool:
        """Whether to build something that few windows need. The first window that does has the model rebuilt.

        Args:
            name: Tells it apart from other such things. Once needed, it is built in every later model.
            test: Whether a window needs it.
        """
        if name in self._needed or test(self._window):
            self._needed.add(name)
            return True
        self.unneeded.append(test)
        return False

    def built_for(self, read: Callable[[Window], Layout]) -> Layout:
        """Something of the window that shapes the model. A window in which it differs has the model rebuilt."""
        layout = read(self._window)
        self.unneeded.append(lambda window: read(window) != layout)
        return layout

    def variable(self, low: Any = 0, high: Any = None) -> Any:
        """A variable for each slot. A bound is a number, None, a parameter, or a function of the slot."""
        return pyo.Var(self.slots, bounds=lambda _, t: (_at(low, t), _at(high, t)))

    def switch(self, low: Any = 0, high: Any = 1, commitment: bool = False) -> Any:
        """An on/off choice for each slot.

        Args:
            low: 1 where it must be on. Bounds are given as for `variable`.
            high: 0 where it must be off.
            commitment: Whether a two-stage model must choose before it knows the outcome.
        """
        commitment = commitment and self._window.shares_switches
        if commitment and self._first:
            switch = pyo.Reference(self._first.commitments[len(self.commitments)])
        else:
            switch = pyo.Var(self.slots, domain=pyo.Binary, bounds=lambda _, t: (_at(low, t), _at(high, t)))
        if commitment:
            self.commitments.append(switch)
        return switch

    def each(self, rule: Term) -> Any:
        """A constraint for each slot. Put it on your block, as in `block.limit = frame.each(...)`.

        Args:
            rule: For a slot's number, gives a linear relation, `(low, expression, high)` or `pyo.Constraint.Skip`.
        """
        constraint = pyo.Constraint(self.slots, rule=lambda _, t: rule(t))
        self.constraints.append(constraint)
        return constraint

    def before(self, variable: Any, key: str) -> Term:
        """A variable's value in the slot before; for the first slot, the measured state of that key."""

        def previous(t: int) -> Any:
            if t == 0:
                return self.state(key)
            return variable[t - 1]

        return previous

    def at_end(self, term: Term) -> Any:
        """The term's value in the window's last slot."""
        return sum(self.last[t] * term(t) for t in self.slots)

    def total(self, rate: Term) -> Any:
        """A rate per hour, summed over the window: kW give kWh."""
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
        """An output that is sent to the plant.

        Args:
            key: One of the plant's setpoints. A device's main one is its name.
            term: Its value by slot. Power is positive when it is consumed.
            caps: The key of a forecast that it limits. It is then sent only where its size is below that forecast.
        """
        self.output(key, term)
        self.setpoints[key] = caps

    def level(self, key: str, term: Term) -> None:
        """An output that is the state of that key at the slot's end. Shorter windows get it as their target."""
        self.output(LEVEL.of(key), term)
        self.levels.append(key)

    def tally(self, key: str, kw: Term) -> None:
        """An output that is billed by the month or the year. Later windows find it under `TALLY` in `expected`."""
        self.output(TALLY.of(key), kw)
        self.tallies.append(TALLY.of(key))

    def deliver(self, account: str, kw: Term, most_kw: float) -> None:
        """Add a contract's `kw` to an account's position. Its size never exceeds `most_kw`."""
        self.deliveries[account].append(Delivery(kw, most_kw))

    def _input(self, parameter: Any, read: Callable[[Window], Any]) -> Any:
        self.block.add_component(f"input_{len(self.inputs)}", parameter)
        self.inputs.append((parameter, read))
        return parameter

    def _once(self, name: tuple[str, str], make: Callable[[], Any]) -> Any:
        if name not in self._shared:
            self._shared[name] = make()
        return self._shared[name]


def _at(bound: Any, t: int) -> Any:
    """A variable's bound in one slot."""
    if isinstance(bound, pyo.Param) and bound.is_indexed():
        return bound[t]
    is_pyomo_expression = hasattr(bound, "is_expression_type")  # these are callable too
    if callable(bound) and not is_pyomo_expression:
        return bound(t)
    return bound


class Part:
    """Constraints or costs of your own, added to the plant model after its devices, sites and contracts.

    Override `build`, and pass an instance to `PlantModel`. The other methods are for a part that learns from solutions.

        class ImportLimit(Part):
            def build(self, block, frame):
                block.limit = frame.each(lambda t: frame.site_kw["depot"](t) <= 500)
    """

    def build(self, block: Any, frame: Frame) -> None:
        """Put variables and constraints on the Pyomo block. A two-stage model calls this once for each outcome."""
        raise NotImplementedError

    def prepare(self, window: Window) -> None:
        """Called once for each window, before its inputs are read."""

    def forget(self) -> None:
        """Called at midnight. Drop what earlier windows left, so that a resumed run does as an unbroken one."""

    def review(self, frame: Frame, window: Window, values: Mapping[str, Array]) -> bool:
        """See a solution. Return True to have the inputs read, and the window solved, again.

        Args:
            frame: That of the outcome under review. Each outcome is reviewed in turn.
            window: With that outcome's forecasts and prices.
            values: The solution's outputs by key, with a value for each slot.
        """
        return False
