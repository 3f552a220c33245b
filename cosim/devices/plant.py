"""The plant's fixed parameters, which anyone may know."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import Any, Self, TypeVar

from cosim.contracts import registry as contract_registry
from cosim.contracts.base import Contract
from cosim.contracts.imbalance import IMBALANCE
from cosim.contracts.market import market_contracts
from cosim.contracts.meter import METER
from cosim.core.keys import POOL as POOL
from cosim.core.keys import Key, contract_key
from cosim.core.keys import limit_key as limit_key
from cosim.core.keys import site_of as site_of
from cosim.data.base import Array
from cosim.data.clock import Clock
from cosim.devices.abilities import Ability, Adjusts, Compresses, Electrolyses, Links, Offers, Runs, Stores
from cosim.devices.base import Device
from cosim.devices.registry import from_parameters
from cosim.devices.step import UNLIMITED_KW as UNLIMITED_KW
from cosim.devices.step import Carrier
from cosim.devices.trials import Trials

D = TypeVar("D", bound=Device)
A = TypeVar("A", bound=Ability)


@dataclass(frozen=True)
class Site:
    """A site's connection, with its limits in kW."""

    import_kw: float = math.inf
    export_kw: float = math.inf
    metered: bool = True
    """False for the feeder's own devices, which are on the grid but not on the bill."""
    run_together: bool = False
    """Whether its electrolysers and fuel cells may run at the same time."""


@dataclass(frozen=True)
class Plant:
    """All devices, sites and contracts, with their fixed parameters and without any series.

    Find devices by what they can do with `able`, or by their class with `of`.
    """

    devices: Mapping[str, Device]
    """By `site.device`."""
    sites: Mapping[str, Site]
    import_kw: float
    """The limit on the metered sites' total."""
    export_kw: float
    pooled: bool
    """Whether the sites hold one position together, rather than one each."""
    trade_spread: bool
    """Whether power that passes between pooled sites is billed."""
    step_hours: float
    period_steps: int
    """The steps in one market period."""
    unserved_per_kwh: float
    """The market's value of lost load for power and heat."""
    unserved_per_kg: float
    """The same for hydrogen."""
    grid: Mapping[str, Any] | None = None
    """The grid's settings, and each site's bus under `buses`."""
    gate_closure: str | None = None
    """The time of day at which the next day's bid is due, if that is before midnight."""
    own_contracts: Mapping[str, Contract] = field(default_factory=dict)
    """The scenario's `contracts`, by name."""
    bids: bool = True
    """False if it is billed by its meter, and holds no position."""
    run: Sequence[Any] | None = None
    """The arguments of the run's `clock`."""

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        """The plant that plain data describes: its fields by name, with devices, sites and contracts as dicts."""
        devices = {name: from_parameters(device) for name, device in data["devices"].items()}
        sites = {name: Site(**site) for name, site in data["sites"].items()}
        described = data.get("own_contracts", {})
        contracts = {name: contract_registry.from_parameters(contract) for name, contract in described.items()}
        built = {
            "devices": MappingProxyType(devices),
            "sites": MappingProxyType(sites),
            "own_contracts": MappingProxyType(contracts),
        }
        return cls(**(data | built))

    def of(self, kind: type[D], site: str | None = None) -> Mapping[str, D]:
        """The devices of one class by name, at one site or at all, as in `plant.of(Battery, "depot")`."""
        if kind not in self._by_kind:
            self._index(kind, self.devices.items())
        return self._by_kind[kind][site]

    def able(self, kind: type[A], site: str | None = None) -> Mapping[str, A]:
        """The abilities of one kind by their device's name, at one site or at all, as in `plant.able(Stores)`."""
        if kind not in self._by_kind:
            self._index(kind, self._abilities)
        return self._by_kind[kind][site]

    def _index(self, kind: type, named: Iterable[tuple[str, Any]]) -> None:
        found: dict[str | None, dict[str, Any]] = {key: {} for key in (None, *self.sites)}
        for name, candidate in named:
            if isinstance(candidate, kind):
                found[None][name] = candidate
                found[site_of(name)][name] = candidate
        self._by_kind[kind] = {key: MappingProxyType(members) for key, members in found.items()}

    @cached_property
    def _abilities(self) -> list[tuple[str, Ability]]:
        return [(name, ability) for name, device in self.devices.items() for ability in device.abilities(name)]

    @cached_property
    def trials(self) -> Trials:
        """What its machines give, take and cost."""
        return Trials({name: (self.devices[name], runs) for name, runs in self.able(Runs).items()}, self.step_hours)

    @cached_property
    def _by_kind(self) -> dict[type, dict[str | None, Mapping[str, Any]]]:
        return {}

    @cached_property
    def metered_sites(self) -> tuple[str, ...]:
        """The names of the sites that are billed."""
        return tuple(name for name, site in self.sites.items() if site.metered)

    @cached_property
    def accounts(self) -> Mapping[str, tuple[str, ...]]:
        """Who holds a position, and for which sites."""
        if self.pooled:
            return MappingProxyType({POOL: self.metered_sites})
        return MappingProxyType({site: (site,) for site in self.metered_sites})

    @cached_property
    def initial_state(self) -> Mapping[str, float]:
        """Every key of the measured state, with its value at the run's start."""
        state: dict[str, float] = {}
        for name, device in self.devices.items():
            state |= device.initial_state(name)
        for name, contract in self.contracts.items():
            state |= {contract_key(name, quantity): value for quantity, value in contract.initial_state().items()}
        return MappingProxyType(state)

    @cached_property
    def contracts(self) -> Mapping[str, Contract]:
        """By name: those that the market sets up, and the scenario's own."""
        with_trade_spread = self.trade_spread and self.pooled
        of_market = market_contracts(self.period_steps, self.gate_closure, with_trade_spread, self.bids)
        return MappingProxyType({**of_market, **self.own_contracts})

    @property
    def closing_contract(self) -> str:
        """The name of the contract that bills what no other has delivered."""
        return IMBALANCE if self.bids else METER

    @cached_property
    def clock(self) -> Clock:
        """The run's steps and days, by which contracts find their billing periods."""
        if self.run is None:
            raise ValueError("this plant belongs to no run; take the one that `cosim.check` gives")
        return Clock(*self.run)

    @cached_property
    def couples_days(self) -> bool:
        """Whether a contract makes today's best plan depend on the rest of a month or a year."""
        return any(contract.couples_days for contract in self.own_contracts.values())

    @cached_property
    def correction_steps(self) -> frozenset[int]:
        """The steps in which orders that correct the position are due."""
        correcting = [contract for contract in self.own_contracts.values() if contract.corrects]
        return frozenset(gate.step for contract in correcting for gate in contract.gates(self.clock))

    def all_in_prices(
        self, prices: Mapping[str, Array], series: Mapping[str, Array], first: int, dearest: bool
    ) -> dict[str, Array]:
        """The market's four prices with what contracts add at the meter, such as fees and a tariff's energy charges.

        Args:
            prices: Per MWh, from the run's step `first` on.
            series: By key, over the same steps. Those of contracts are read.
            first: The step at which both begin.
            dearest: Whether to take the highest or the lowest, where a charge depends on the tier or the device.
        """
        all_in = dict(prices)
        steps = range(first, first + len(prices["buy"]))
        for name, contract in self.own_contracts.items():
            paid, earned = contract.surcharges(self.clock, steps, contract.own_series(name, series), dearest)
            for side, added in (("buy", paid), ("shortfall", paid), ("sell", earned), ("surplus", earned)):
                all_in[side] = all_in[side] + added
        return all_in

    @cached_property
    def contract_setpoints(self) -> tuple[Key, ...]:
        """What a controller may send beside `setpoints`, such as the limit below which to hold a peak."""
        contracts = self.own_contracts.items()
        return tuple(contract_key(name, quantity) for name, each in contracts for quantity in each.setpoints())

    @cached_property
    def consumers(self) -> tuple[str, ...]:
        """The names of the devices that can draw power."""
        electric = [name for name, device in self.devices.items() if "power" in device.carriers]
        highest_kw = {name: self.setpoints.get(name, (0.0, math.inf))[1] for name in electric}
        return tuple(name for name in electric if highest_kw[name] > 0 and name not in self.able(Offers))

    @cached_property
    def renewables(self) -> tuple[str, ...]:
        """The names of the PV and wind at metered sites."""
        return tuple(name for name in self.able(Offers) if site_of(name) in self.metered_sites)

    @cached_property
    def electrolysers(self) -> tuple[str, ...]:
        """Their names."""
        return tuple(self.able(Electrolyses))

    def tanks(self, site: str) -> list[str]:
        """The names of the stores that take up a site's hydrogen balance."""
        stores = self.able(Stores, site).items()
        return [name for name, store in stores if store.carrier == "hydrogen" and store.balances_site]

    @cached_property
    def adjustable_kw(self) -> Mapping[str, float]:
        """The devices that can change their power within a step, with their widest range. Batteries come first."""
        ranges_kw = {}
        for name in sorted(self.able(Adjusts), key=lambda name: name not in self.able(Stores)):
            if self.able(Adjusts)[name].kg_per_kwh and not self.tanks(site_of(name)):
                continue
            low, high = self.setpoints[name]
            runs = self.able(Runs).get(name)
            ranges_kw[name] = high - low - (runs.minimum_load if runs else 0.0)
        return MappingProxyType(ranges_kw)

    @cached_property
    def setpoints(self) -> Mapping[str, tuple[float, float]]:
        """Every setpoint that a controller may send, with its widest limits."""
        limits: dict[str, tuple[float, float]] = {}
        for name, device in self.devices.items():
            limits.update(device.setpoints(name))
        return MappingProxyType(limits)

    @property
    def connection_kw(self) -> float:
        """The larger of the shared import and export limits."""
        return max(self.import_kw, self.export_kw)

    def lost_load_price(self, carrier: Carrier) -> float:
        """The market's price of a kWh or kg that a customer does not get."""
        return self.unserved_per_kg if carrier == "hydrogen" else self.unserved_per_kwh

    def usual_limit(self, key: Key) -> float:
        """The value of a series that events lower, while none does."""
        if not key.is_connection_limit:
            return 1.0
        return min(self._connection_limits_kw[key], UNLIMITED_KW)

    @cached_property
    def _connection_limits_kw(self) -> dict[Key, float]:
        limits = {limit_key("import"): self.import_kw, limit_key("export"): self.export_kw}
        for name, site in self.sites.items():
            limits[limit_key("import", name)] = site.import_kw
            limits[limit_key("export", name)] = site.export_kw
        return limits

    def position_range(self, account: str) -> tuple[float, float]:
        """The most kW that one of the `accounts` may sell, as a negative number, and buy."""
        sites = [self.sites[site] for site in self.accounts[account]]
        export_kw = min(self.export_kw, sum(site.export_kw for site in sites))
        import_kw = min(self.import_kw, sum(site.import_kw for site in sites))
        resold_kw = sum(contract.most_delivered_kw(account) for contract in self.own_contracts.values())
        return -export_kw - resold_kw, import_kw

    @cached_property
    def legs(self) -> tuple[tuple[str, str, str], ...]:
        """Each way in which hydrogen can be piped: the pipeline, the sender and the receiver."""
        pipes = self.able(Links).items()
        forward = [(name, site_of(name), pipe.to) for name, pipe in pipes]
        backward = [(name, pipe.to, site_of(name)) for name, pipe in pipes if pipe.backward_per_h]
        return tuple(forward + backward)

    def supplying_sites(self, site: str) -> Iterator[str]:
        """The site itself, and those from which hydrogen can reach it, nearest first."""
        found, seen = [site], {site}
        for receiver in found:
            yield receiver
            found += [sender for sender in self._senders[receiver] if sender not in seen]
            seen.update(self._senders[receiver])

    @cached_property
    def _senders(self) -> dict[str, list[str]]:
        senders: dict[str, dict[str, None]] = {site: {} for site in self.sites}
        for _, sender, receiver in self.legs:
            senders[receiver][sender] = None
        return {site: list(found) for site, found in senders.items()}

    def compression_kwh_per_kg(self, site: str) -> float:
        """What the compressors of a site need together."""
        return sum(compressor.kwh_per_kg for compressor in self.able(Compresses, site).values())

    def compression_of(self, name: str) -> float:
        """The kWh that compressors add to each kg that one device makes."""
        if name in self.able(Electrolyses):
            return self.compression_kwh_per_kg(site_of(name))
        return 0.0
