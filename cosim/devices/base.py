"""What every device declares, and the roles that it can play.

A device is its parameters and pure functions. In each step the local controller asks for its `span`, picks an
operating point and gets its `flows`. Its simulator then calls `advance`, `readings` and `costs`.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from enum import Enum, auto
from functools import cached_property
from typing import Any, ClassVar

from cosim.core.keys import AVAILABLE
from cosim.data.base import Amount, Spec
from cosim.data.idle import Idle
from cosim.data.profiles import PERFECT, Profile, Reader
from cosim.devices.abilities import Ability, Needs, Runs, Stores
from cosim.devices.quantities import PRICE_PER, REACTIVE_KVAR
from cosim.devices.step import Carrier, Flows, Now, Rank, Row, Span


class OpenPrice(Enum):
    """What a price that a scenario leaves out is set to."""

    LOST_KWH = auto()
    """The market's value of lost load for power and heat."""
    LOST_KG = auto()
    """The same for hydrogen."""
    DEAREST_KWH = auto()
    """The most that a kWh of electricity can cost at the device's site."""
    REFILL = auto()
    """What it costs to refill the device's store at the dearest prices."""


class Device(Spec):
    type: str
    believed: dict[str, Any] = {}
    """Parameters that controllers are told in place of the true ones, to study model error."""

    simulator: ClassVar[str] = "generators"
    """The module of `cosim.simulators` that runs it."""
    carriers: ClassVar[tuple[Carrier, ...]] = ("power",)
    """The balances that it takes part in."""
    series_field: ClassVar[str | None] = None
    """The field that holds what is available or wanted. Its key is `site.device`."""
    price_fields: ClassVar[tuple[str, ...]] = ()
    """Series that are known unless they have a forecast. Their keys are `site.device.<field>`."""
    truth_fields: ClassVar[tuple[str, ...]] = ()
    """Any further fields that controllers must never see."""
    truth_parameters: ClassVar[tuple[str, ...]] = ()
    """Parameters that only shape its true series, so that believing others changes no plan."""
    capped: ClassVar[bool] = False
    """Whether its setpoint is a cap."""
    helps: ClassVar[Carrier | None] = None
    """The balance for which it leaves its setpoint before a customer is cut."""
    cut: ClassVar[Rank] = Rank.FLEXIBLE
    last_cut: ClassVar[Rank] = Rank.HELD
    """When it is cut below what its span holds."""
    open_prices: ClassVar[Mapping[str, OpenPrice]] = {
        "unserved_per_kwh": OpenPrice.LOST_KWH,
        "unserved_per_kg": OpenPrice.LOST_KG,
        "late_cost_per_kwh": OpenPrice.DEAREST_KWH,
        "end_shortfall_per_kwh": OpenPrice.REFILL,
        "end_shortfall_per_kg": OpenPrice.REFILL,
    }
    """Fields that are filled in before the run, if it has them and they are None."""
    fitted_fields: ClassVar[tuple[str, ...]] = ()
    """Fields whose default `profiles` may replace, so that leaving one out differs from writing its usual value."""
    fixed_fields: ClassVar[tuple[str, ...]] = ()
    """Fields that `believed` cannot change."""
    reactive_fields: ClassVar[tuple[str, ...]] = ()
    """Fields that count only on a grid."""
    feeder_may_own: ClassVar[bool] = False
    cost_fields: ClassVar[tuple[str, ...]] = ()
    """Where the feeder may own it, the fields that must then be left out, since the feeder is not billed."""

    @classmethod
    def hidden_fields(cls) -> set[str]:
        return {*cls.truth_fields, *cls.price_fields, *filter(None, [cls.series_field])}

    @property
    def carrier(self) -> Carrier:
        return self.carriers[0]

    def abilities(self, name: str) -> list[Ability]:
        """What it can do, as far as others need to know. See `cosim.devices.abilities` for the kinds.

        By default it `Runs` on request if it `helps` a balance, or if it has no state and its setpoint only one sign.
        """
        if name not in self.setpoints(name):
            return []
        lowest, highest = self.setpoints(name)[name]
        is_simple = not (self.capped or self.initial_state(name) or lowest < 0 < highest)
        return [Runs()] if self.helps or is_simple else []

    def may_supply(self, carrier: Carrier) -> bool:
        """Whether a customer can get this carrier from it. False for what only consumes it or passes it on."""
        return carrier in self.carriers

    @property
    def has_quadratic_cost(self) -> bool:
        """Whether its block puts a square into a plan's cost."""
        return False

    @property
    def has_switches(self) -> bool:
        """Whether its block has on/off choices."""
        return False

    def doubtful_values(self) -> Iterator[tuple[str, str]]:
        """Fields whose value is valid, but far more likely to be a slip, each with what to tell the user."""
        yield from ()

    def idle_settings(self) -> Iterator[Idle]:
        """The keys that its other keys leave without effect. Those that are set all the same get a notice."""
        yield from ()

    def profiles(self, reader: Reader) -> dict[str, Profile]:
        """Its input series by field, the main one under the empty name."""
        prices = {name: series for name in self.price_fields if (series := getattr(self, name)) is not None}
        found = {name: reader.profile(name, series, default=PERFECT) for name, series in prices.items()}
        return found | {"": self.main_profile(reader)} if self.series_field else found

    def main_profile(self, reader: Reader) -> Profile:
        return reader.profile(str(self.series_field), getattr(self, str(self.series_field)), low=0)

    def setpoints(self, name: str) -> dict[str, tuple[float, float]]:
        """The setpoints that it takes, with their widest limits."""
        raise NotImplementedError

    def initial_state(self, name: str) -> dict[str, float]:
        return {}

    def span(self, name: str, now: Now) -> Span:
        """Where it can operate in this step, and where its setpoint, or the lack of one, asks it to."""
        raise NotImplementedError

    def flows(self, name: str, point: float, now: Now) -> Flows:
        """Its mean flows at an operating point. Each grows in size as the point leaves zero."""
        return point, 0.0, 0.0

    def rank(self, carrier: Carrier) -> Rank:
        """When it is cut for the sake of that balance."""
        return self.cut

    def choices(self, name: str, point: float, now: Now) -> dict[str, float]:
        """What else the operating point settles. It is recorded and measured with the flows."""
        return {}

    def advance(self, name: str, flows: Row, now: Now) -> dict[str, float]:
        """Its state at the step's end."""
        return {}

    def readings(self, name: str, flows: Row, now: Now, after: Row) -> dict[str, float]:
        """Further columns by quantity, given its state `after` the step."""
        return {}

    def costs(self, name: str, row: Row, now: Now) -> dict[str, float]:
        """The step's costs by item of the bill, from its flows and readings. Revenue is negative."""
        return {}

    def figures(self, columns: Any, hours: float) -> dict[str, float]:
        """Its part of the run's key figures, from its columns by quantity."""
        return {}


class Reactive(Device):
    """A device that follows the setpoint `site.device.reactive_kvar`, which is negative when it injects."""

    reactive_fields = ("inject_kvar", "absorb_kvar")
    inject_kvar: Amount = 0
    """The most reactive power that it can supply, which raises the voltage."""
    absorb_kvar: Amount = 0
    """The most reactive power that it can take up."""

    def reactive_setpoints(self, name: str) -> dict[str, tuple[float, float]]:
        limits = (-self.inject_kvar, self.absorb_kvar)
        return {REACTIVE_KVAR.of(name): limits} if any(limits) else {}

    def choices(self, name: str, point: float, now: Now) -> dict[str, float]:
        if not (self.inject_kvar or self.absorb_kvar):
            return {}
        asked = now.setpoints.get(REACTIVE_KVAR.of(name), 0.0) * now.series.get(AVAILABLE.of(name), 1.0)
        return {"reactive_kvar": min(max(asked, -self.inject_kvar), self.absorb_kvar)}


class Store(Device):
    """Its state `site.device` is its level. Ending the run below the initial level is billed."""

    unit: ClassVar[str]

    @cached_property
    def levels(self) -> tuple[float, float, float]:
        """The lowest, initial and highest level."""
        raise NotImplementedError

    @property
    def end_shortfall_price(self) -> float:
        return float(getattr(self, f"end_shortfall_per_{self.unit}"))

    def abilities(self, name: str) -> list[Ability]:
        if name not in self.setpoints(name):
            return []
        lowest, highest = self.setpoints(name)[name]
        price = getattr(self, f"end_shortfall_per_{self.unit}", None)
        return [Stores(carrier=self.carrier, levels=self.levels, rates=(-lowest, highest), refill_price=price)]

    def initial_state(self, name: str) -> dict[str, float]:
        return {name: self.levels[1]}

    def readings(self, name: str, flows: Row, now: Now, after: Row) -> dict[str, float]:
        return {f"level_{self.unit}": after[name]}

    def costs(self, name: str, row: Row, now: Now) -> dict[str, float]:
        if not now.run_ends:
            return {}
        return {"end_shortfall": self.end_shortfall_price * max(self.levels[1] - row[f"level_{self.unit}"], 0)}


class Buffer(Store):
    """A store that takes up whatever its site's hydrogen or heat balance leaves over."""

    @cached_property
    def rates(self) -> tuple[float, float]:
        """The fastest outflow and inflow."""
        raise NotImplementedError

    @property
    def loss(self) -> float:
        """The share of its content that it loses in an hour."""
        raise NotImplementedError

    def decay(self, hours: Any) -> tuple[Any, Any]:
        """The factors of `level_after = kept * level + filled * inflow`, exact for any length of time."""
        if not self.loss:
            return 1.0, hours
        kept = (1 - self.loss) ** hours
        return kept, (kept - 1) / math.log1p(-self.loss)

    def abilities(self, name: str) -> list[Ability]:
        (store,) = super().abilities(name)
        assert isinstance(store, Stores)
        return [replace(store, balances_site=True, decay=self.decay)]

    def setpoints(self, name: str) -> dict[str, tuple[float, float]]:
        return {name: (-self.rates[0], self.rates[1])}

    def span(self, name: str, now: Now) -> Span:
        (low, _, high), (out, into), (kept, filled) = self.levels, self.rates, self.decay(now.hours)
        level = now.state[name] * kept
        return Span(
            -min(max(level - low, 0) / filled, out),
            min(max(high - level, 0) / filled, into),
            now.setpoints.get(name, 0),
        )

    def level_after(self, name: str, inflow: float, now: Now) -> float:
        kept, filled = self.decay(now.hours)
        return float(now.state[name] * kept + inflow * filled)


class Demand(Device):
    """A customer. Its setpoint is a cap, and it is served in full without one."""

    capped = True
    cut = Rank.OPTIONAL
    last_cut = Rank.CUSTOMER
    unit: ClassVar[str] = "kwh"
    flow_column: ClassVar[str] = "power_kw"
    demand_column: ClassVar[str] = "demand_kw"
    unserved_column: ClassVar[str] = "unserved_kwh"

    @property
    def unserved_price(self) -> float:
        return float(getattr(self, f"unserved_per_{self.unit}"))

    @property
    def firm(self) -> float:
        """The share of its demand that counts as unserved when it is not met."""
        return 1.0

    def need(self, name: str) -> Needs:
        """Its ability as a customer, which a subclass may refine."""
        return Needs(
            carrier=self.carrier,
            lost_load_price=getattr(self, f"unserved_per_{self.unit}", None),
            firm_share=self.firm,
            price=PRICE_PER[self.unit].of(name),
        )

    def abilities(self, name: str) -> list[Ability]:
        return [self.need(name)]

    def may_supply(self, carrier: Carrier) -> bool:
        return False

    def setpoints(self, name: str) -> dict[str, tuple[float, float]]:
        return {name: (0.0, math.inf)}

    def span(self, name: str, now: Now) -> Span:
        demand = now.series[name]
        wanted = min(max(now.setpoints.get(name, demand), 0), demand)
        return Span(0.0, demand, wanted, held=min(wanted, demand * self.firm))

    def readings(self, name: str, flows: Row, now: Now, after: Row) -> dict[str, float]:
        demand = now.series[name]
        unserved = max(demand * self.firm - flows[self.flow_column], 0) * now.hours
        return {self.demand_column: demand, self.unserved_column: unserved}

    def costs(self, name: str, row: Row, now: Now) -> dict[str, float]:
        costs = {"unserved": self.unserved_price * row[self.unserved_column]}
        if (price := now.series.get(PRICE_PER[self.unit].of(name))) is not None:
            costs["retail"] = -price * row[self.flow_column] * now.hours
        return costs

    def figures(self, columns: Any, hours: float) -> dict[str, float]:
        return {self.unserved_column: columns[self.unserved_column].sum()}


def check_order(**values: float) -> None:
    """Refuse parameters that do not rise in the order given."""
    numbers = list(values.values())
    if numbers != sorted(numbers):
        shown = " <= ".join(f"{name} ({value:g})" for name, value in values.items())
        raise ValueError(f"keep {shown}")
