"""What goes into one optimisation, and what comes out."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from cosim.contracts.orders import Orders
from cosim.core.keys import contract_key
from cosim.data.base import Array
from cosim.devices.stays import Fleet
from cosim.optimise.kin import Statuses
from cosim.optimise.outputs import ORDER
from cosim.scenario.controller import Limits


@dataclass(frozen=True)
class Outcome:
    """One way in which the window may turn out."""

    probability: float
    forecasts: Mapping[str, Array]
    prices: Mapping[str, Array]


@dataclass(frozen=True)
class Expected:
    """What a longer plan expects of the outputs that are billed by the month or the year."""

    start: int
    """The run's step at which its series begin."""
    values: Mapping[str, Array]
    """By the output's key, with a value for each step."""
    repeated_steps: int
    """Beyond its end, so many of its last steps are taken to come round again."""

    def over(self, key: str, steps: range) -> Array:
        """One series in these steps of the run, which begin no earlier than `start`."""
        values = self.values[key]
        index = np.arange(steps.start, steps.stop) - self.start
        first_repeated = len(values) - self.repeated_steps
        repeated = first_repeated + (index - first_repeated) % self.repeated_steps
        return np.asarray(values[np.where(index < len(values), index, repeated)])


@dataclass(frozen=True)
class Window:
    """What one optimisation is given: a stretch of plant steps, planned in slots of one or more steps.

    Series have a value for each step, from the window's first. With steps of 15 minutes, `edges=[0, 1, 2, 4, 8]` plans
    two hours in four slots. A window is frozen; `dataclasses.replace` gives a changed copy.
    """

    step_hours: float
    edges: list[int]
    """Each slot's first step, counted from the window's start, and then the window's length."""
    forecasts: Mapping[str, Array]
    """By key, such as a customer's or a renewable's `site.device`."""
    prices: Mapping[str, Array]
    """`buy`, `sell`, `shortfall` and `surplus`, per MWh."""
    state: Mapping[str, float]
    """As measured before the first step."""
    targets: Mapping[str, float]
    """The state to aim at by the window's end."""
    positions: Mapping[str, Array] | None = None
    """The standing positions in kW, by account. They are chosen where they are NaN, or everywhere if there are none."""
    limits: Limits = Limits()
    """The margins that the plan keeps to the plant's own limits."""
    integer_hours: float = np.inf
    """On/off choices further ahead are relaxed."""
    start: int = 0
    """The run's step at which the window starts."""
    midnights: tuple[int, ...] = ()
    """The ends of days, counted like `edges`. The last may lie past the window."""
    reference: Mapping[str, Array] = field(default_factory=dict)
    """An earlier plan's values, for a model that follows them."""
    outcomes: tuple[Outcome, ...] = ()
    """For a two-stage model, what takes the place of `forecasts` and `prices`."""
    cvar: tuple[float, float] | None = None
    """The weight and level with which a two-stage model counts the mean cost of its worst outcomes."""
    final: bool = True
    """Whether it ends with the run. Only then is missing a target billed."""
    executed: int | None = None
    """How many steps are meant to be executed, if the rest only looks ahead."""
    worth: Mapping[str, float] = field(default_factory=dict)
    """Unbilled prices by device: of what a store ends with above its target, per kWh or kg, and of a renewable's output
    in the slots that only look ahead."""
    on_forecasts: bool = False
    """Whether things may turn out otherwise than its series say, so that it should break ties on the safe side."""
    orders: Mapping[str, Orders] = field(default_factory=dict)
    """By contract, as `positions` is for the day-ahead market."""
    shares_switches: bool = True
    """Whether its outcomes share the on/off choices of generators and batteries, as they do positions and orders."""
    risks: Mapping[str, Array] = field(default_factory=dict)
    """By account: equally likely errors of its meter in the present step, in kW."""
    spreads: Mapping[str, Array] = field(default_factory=dict)
    """By site: for each step, the standard deviation of the lasting error in its net demand, in kW."""
    reserves: Mapping[str, float] = field(default_factory=dict)
    """By store: what it should keep above its lowest level, against errors."""
    as_billed: bool = False
    """Whether its cost is the bill alone, without the prices by which plans break ties and put customers first."""
    speculates: bool = False
    """Whether its open positions may differ from the meter for the sake of imbalance prices."""
    expected: Expected | None = None
    """Of the parts of a billing period that lie outside it. Without that, they are taken to be like the window."""
    fleets: Mapping[str, Fleet] = field(default_factory=dict)
    """What is known of flexible vehicles, by their device."""
    rough: bool = False
    """Whether only the totals of its plan will be used, so that flexible vehicles may be planned as one."""

    @property
    def end(self) -> int:
        """The run's first step that a plan of this window does not cover."""
        return self.start + (self.executed or self.edges[-1])

    @cached_property
    def slots(self) -> int:
        """How many slots it has."""
        return len(self.edges) - 1

    @cached_property
    def slots_are_steps(self) -> bool:
        """Whether every slot is one step long."""
        return self.slots == self.edges[-1]

    @cached_property
    def starts(self) -> np.ndarray:
        """Each slot's first step, counted from the window's start."""
        return np.array(self.edges[:-1])

    @cached_property
    def lengths(self) -> np.ndarray:
        """Each slot's length in steps."""
        return np.asarray(self.edges[1:] - self.starts)

    @cached_property
    def hours(self) -> Array:
        """Each slot's length in hours."""
        return self.lengths * self.step_hours

    @cached_property
    def offsets(self) -> Array:
        """The hours from the window's start to each slot's."""
        return np.asarray(self.starts * self.step_hours)

    @cached_property
    def last(self) -> np.ndarray:
        """True in the last slot alone."""
        return np.asarray(self.starts == self.starts[-1])

    @cached_property
    def looks_ahead(self) -> np.ndarray:
        """True in the slots that are not meant to be executed."""
        return np.asarray(self.starts >= self.end - self.start)

    @cached_property
    def slot_prices(self) -> dict[str, Array]:
        """Each of the `prices` as its mean over each slot."""
        return {name: self.means(series) for name, series in self.prices.items()}

    def indices(self, step: int, count: int) -> slice:
        """Where so many steps lie in its series, from the run's `step` on."""
        return slice(step - self.start, step - self.start + count)

    def means(self, series: Array) -> Array:
        """A series by step, as its mean over each slot."""
        if self.slots_are_steps:
            return series[: self.slots]
        means: Array = np.add.reduceat(series[: self.edges[-1]], self.starts) / self.lengths
        return means


@dataclass(frozen=True)
class Plan:
    """What one optimisation gives: series by key, with a value for each step of its window.

    Methods take the run's step, while the series begin at `window.start`. Of a two-stage model, the series are those
    of its first outcome, and `cost` covers all outcomes.
    """

    window: Window
    setpoints: Mapping[str, Array]
    """NaN where none is to be sent."""
    levels: Mapping[str, Array]
    """The state at each step's end."""
    positions: Mapping[str, Array]
    """What each account buys a day ahead, in kW; negative for a sale."""
    values: Mapping[str, Array]
    """Every output of the model, caps that cap nothing included."""
    cost: float
    """The objective. It includes penalties and unbilled prices, so it is not the bill."""
    bound: float
    """No plan of this window costs less."""
    counts: Mapping[str, int]
    """What the solver has to own up to, such as `node_limits`."""
    switches: Mapping[str, Array]
    """The on/off choices by slot, from which a later solve can start."""
    gap_share: float = 0.0
    """The most that another plan could save, as a share of this one's size."""
    relaxation_share: float = 1.0
    """What fractional on/off choices would seem to save, as a share of its turnover; 1 if more, or not known."""
    basis: Statuses | None = field(default=None, repr=False)
    """From which a later solve can start. It is not saved."""

    def covers(self, step: int) -> bool:
        """Whether this step of the run is one that the plan is meant to be executed in."""
        return self.window.start <= step < self.window.end

    def setpoints_at(self, step: int) -> dict[str, float]:
        """What to send to the plant in this step of the run, which the plan must cover."""
        at = step - self.window.start
        sent = {key: float(values[at]) for key, values in self.setpoints.items()}
        return {key: value for key, value in sent.items() if not math.isnan(value)}

    def orders(self, contract: str, name: str) -> Array:
        """The order of this `name` under a contract, by step."""
        return self.values[ORDER.of(contract_key(contract, name))]

    def state_before(self, step: int) -> dict[str, float]:
        """The planned levels at the start of this step of the run. The step after the window gives its last."""
        at = step - self.window.start
        if at == 0:
            return {key: self.window.state[key] for key in self.levels}
        return {key: float(levels[at - 1]) for key, levels in self.levels.items()}

    def as_data(self) -> dict[str, Any]:
        """The plan as dictionaries, lists, numbers and arrays, for a checkpoint."""
        window = _fields(self.window)
        window["expected"] = None  # it is long, and only a solve reads it
        window["limits"] = self.window.limits.model_dump()
        window["orders"] = {contract: _fields(orders) for contract, orders in self.window.orders.items()}
        window["fleets"] = {name: fleet.as_data() for name, fleet in self.window.fleets.items()}
        window["outcomes"] = [_fields(outcome) for outcome in self.window.outcomes]
        return _fields(self) | {"window": window, "basis": None}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        """The plan that `as_data` was called on."""
        window = dict(data["window"])
        window["limits"] = Limits(**window["limits"])
        window["orders"] = {contract: Orders(**orders) for contract, orders in window.get("orders", {}).items()}
        window["fleets"] = {name: Fleet.from_data(fleet) for name, fleet in window.get("fleets", {}).items()}
        window["outcomes"] = tuple(Outcome(**outcome) for outcome in window["outcomes"])
        return cls(**data | {"window": Window(**window)})


def _fields(instance: Any) -> dict[str, Any]:
    values = {}
    for each in fields(instance):
        value = getattr(instance, each.name)
        values[each.name] = dict(value) if isinstance(value, Mapping) else value
    return values
