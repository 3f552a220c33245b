"""What every contract declares.

A contract is to the bill what a device is to the plant: parameters and pure functions. In each step the market first
asks every contract what it `delivered`, which adds up to each account's position. It then has each one `settle`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, ClassVar, NamedTuple, Protocol

from cosim.data.base import Spec
from cosim.data.clock import Clock
from cosim.data.profiles import PERFECT, Profile, Reader


class Holder(Protocol):
    """What a contract may ask of the plant that holds it."""

    @property
    def accounts(self) -> Mapping[str, tuple[str, ...]]:
        """Who holds a position, and for which sites."""

    @property
    def devices(self) -> Mapping[str, Any]:
        """By `site.device`."""

    def position_range(self, account: str) -> tuple[float, float]:
        """The most that an account may sell, as a negative number, and buy."""


class Gate(NamedTuple):
    """One occasion on which a contract takes orders. Steps are counted from the run's start."""

    step: int
    """The step in which the orders are due, at the latest the first that they are for."""
    edges: Sequence[int]
    """The first step of each period for which one value is ordered, and then the end of the last."""

    @property
    def delivery(self) -> range:
        """The steps that the orders are for."""
        return range(self.edges[0], self.edges[-1])


@dataclass(frozen=True, slots=True)
class Metering:
    """What happened in one step, as one contract sees it. Import and consumption are positive."""

    time: datetime
    """The step's start, in the scenario's zone."""
    hours: float
    day_ends: bool
    run_ends: bool
    prices: Mapping[str, float]
    """The market's true `buy`, `sell`, `shortfall` and `surplus` prices, per MWh."""
    flows: Mapping[str, Mapping[str, float]]
    """By device and quantity, such as `power_kw`."""
    site_kw: Mapping[str, float]
    """By metered site."""
    metered_kw: Mapping[str, float]
    """By account."""
    series: Mapping[str, float] = field(default_factory=dict)
    """This contract's own, by field."""
    state: Mapping[str, float] = field(default_factory=dict)
    """Its own, at the step's start."""
    orders: Mapping[str, float] = field(default_factory=dict)
    """Its own that stand for this step."""
    deliveries: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """The kW that each contract delivered, by contract and account. Empty until all have been asked."""

    def position_kw(self, account: str) -> float:
        """What all contracts together delivered to an account."""
        return sum([kw[account] for kw in self.deliveries.values() if account in kw])


@dataclass(frozen=True, slots=True)
class Settlement:
    """A contract's part of one step's bill."""

    cost: float
    """Revenue is negative."""
    state: Mapping[str, float] = field(default_factory=dict)
    """The parts of its state that have changed."""
    readings: Mapping[str, float] = field(default_factory=dict)
    """Further result columns, by quantity."""
    by_account: Mapping[str, float] = field(default_factory=dict)
    """The cost split by account, where it can be. It then counts in the bills of sites that settle alone."""


class Contract(Spec):
    """Subclass this, give it a `type`, and write `settle`. The rest is optional.

    Its total is the item `costs.<name>` of the bill. Its series, state and readings have the keys
    `market.<name>.<quantity>` in observations and results.
    """

    type: str

    forecast_fields: ClassVar[tuple[str, ...]] = ()
    """Series that are forecast with the scenario's errors, such as a wind farm's output."""
    price_fields: ClassVar[tuple[str, ...]] = ()
    """Series that are known unless they have a forecast."""
    delivers: ClassVar[bool] = False
    """Whether it adds to positions, by `delivered`."""

    @classmethod
    def hidden_fields(cls) -> set[str]:
        """The fields that hold truth, which controllers get only as forecasts."""
        return {*cls.forecast_fields, *cls.price_fields}

    def profiles(self, reader: Reader) -> dict[str, Profile]:
        """Its input series by field."""
        found = {}
        for name in (*self.forecast_fields, *self.price_fields):
            if (series := getattr(self, name)) is not None:
                found[name] = reader.profile(name, series, default=PERFECT if name in self.price_fields else None)
        return found

    def check(self, plant: Holder) -> None:
        """Raise `InputError` if its parameters do not fit this plant. Begin the message with the field's name."""

    def gates(self, clock: Clock) -> Sequence[Gate]:
        """When it takes orders, in the order of their deliveries, which must not overlap."""
        return ()

    def order_limits(self, plant: Holder) -> Mapping[str, tuple[float, float]]:
        """What can be ordered at its gates, by name, with the lowest and the highest value."""
        return {}

    def initial_state(self) -> Mapping[str, float]:
        """What it must remember from step to step, by quantity. Controllers see it, and it is saved for resuming."""
        return {}

    def delivered(self, step: Metering) -> Mapping[str, float]:
        """The kW that it adds to each account's position in this step. Asked only if it `delivers`.

        Controllers ask it too, with forecasts in `step`. So it cannot depend on flows or meters, which are empty then.
        """
        return {}

    def settle(self, step: Metering) -> Settlement:
        """The step's cost, and its state afterwards. It must depend on nothing but `step` and the parameters."""
        raise NotImplementedError

    def figures(self, columns: Any, hours: float) -> Mapping[str, float]:
        """Its part of the run's key figures, from its state and readings as arrays by quantity."""
        return {}
