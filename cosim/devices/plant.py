"""The plant's fixed parameters, which anyone may know."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import Any, Self, TypeVar

from cosim.contracts import registry as contract_registry
from cosim.contracts.base import Contract
from cosim.contracts.market import market_contracts
from cosim.core.keys import IMPORT_KW, MARKET, Key, contract_key
from cosim.core.keys import limit_key as limit_key
from cosim.core.keys import site_of as site_of
from cosim.devices.abilities import Ability, Compresses, Electrolyses, Links, Runs
from cosim.devices.base import Device
from cosim.devices.registry import from_parameters
from cosim.devices.step import UNLIMITED_KW as UNLIMITED_KW
from cosim.devices.step import Carrier
from cosim.devices.trials import Trials

D = TypeVar("D", bound=Device)
A = TypeVar("A", bound=Ability)

POOL = "pool"
"""The account of sites that settle together."""


@dataclass(frozen=True)
class Site:
    import_kw: float = math.inf
    export_kw: float = math.inf
    metered: bool = True
    """False for the feeder's own devices, which are on the grid but not on the bill."""
    run_together: bool = False


@dataclass(frozen=True)
class Plant:
    devices: Mapping[str, Device]
    """By `site.device`."""
    sites: Mapping[str, Site]
    import_kw: float
    """The limit on the metered sites' total."""
    export_kw: float
    pooled: bool
    trade_spread: bool
    step_hours: float
    period_steps: int
    unserved_per_kwh: float
    unserved_per_kg: float
    grid: Mapping[str, Any] | None = None
    """The grid's settings, and each site's bus under `buses`."""
    gate_closure: str | None = None
    own_contracts: Mapping[str, Contract] = field(default_factory=dict)
    """The scenario's `contracts`, by name."""

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        devices = MappingProxyType({name: from_parameters(device) for name, device in data["devices"].items()})
        sites = MappingProxyType({name: Site(**site) for name, site in data["sites"].items()})
        described = data.get("own_contracts", {})
        contracts = MappingProxyType(
            {name: contract_registry.from_parameters(each) for name, each in described.items()}
        )
        return cls(**{**data, "devices": devices, "sites": sites, "own_contracts": contracts})

    def of(self, kind: type[D], site: str | None = None) -> Mapping[str, D]:
        """The devices of one class, at one site or at all."""
        if kind not in self._by_kind:
            self._index(kind, self.devices.items())
        return self._by_kind[kind][site]

    def able(self, kind: type[A], site: str | None = None) -> Mapping[str, A]:
        """The abilities of one kind, by the device that has declared each, at one site or at all."""
        if kind not in self._by_kind:
            self._index(kind, self._abilities)
        return self._by_kind[kind][site]

    def _index(self, kind: type, named: Iterable[tuple[str, Any]]) -> None:
        found: dict[str | None, dict[str, Any]] = {key: {} for key in (None, *self.sites)}
        for name, candidate in named:
            if isinstance(candidate, kind):
                found[None][name] = found[site_of(name)][name] = candidate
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
        return tuple(name for name, site in self.sites.items() if site.metered)

    @cached_property
    def accounts(self) -> Mapping[str, tuple[str, ...]]:
        """Who holds a position, and for which sites."""
        sites = self.metered_sites
        return MappingProxyType({POOL: sites} if self.pooled else {site: (site,) for site in sites})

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
        of_market = market_contracts(self.period_steps, self.gate_closure, self.trade_spread and self.pooled)
        return MappingProxyType({**of_market, **self.own_contracts})

    @cached_property
    def setpoints(self) -> Mapping[str, tuple[float, float]]:
        """Every setpoint that a controller may send, with its widest limits."""
        return MappingProxyType({k: v for n, d in self.devices.items() for k, v in d.setpoints(n).items()})

    @property
    def connection_kw(self) -> float:
        return max(self.import_kw, self.export_kw)

    def lost_load_price(self, carrier: Carrier) -> float:
        """The market's price of a kWh or kg that a customer does not get."""
        return self.unserved_per_kg if carrier == "hydrogen" else self.unserved_per_kwh

    def usual_limit(self, key: Key) -> float:
        """The value of a series that events lower, while none does."""
        if not key.is_connection_limit:
            return 1.0
        connection = self if key.owner == MARKET else self.sites[key.owner.partition(".")[2]]
        kw = connection.import_kw if key.quantity == IMPORT_KW.name else connection.export_kw
        return min(kw, UNLIMITED_KW)

    def position_range(self, account: str) -> tuple[float, float]:
        """The most that an account may sell, as a negative number, and buy."""
        sites = [self.sites[site] for site in self.accounts[account]]
        sold, bought = sum(site.export_kw for site in sites), sum(site.import_kw for site in sites)
        return -min(self.export_kw, sold), min(self.import_kw, bought)

    @cached_property
    def legs(self) -> tuple[tuple[str, str, str], ...]:
        """Each way in which hydrogen can be piped: the pipeline, the sender and the receiver."""
        pipes = self.able(Links).items()
        back = [(name, pipe.to, site_of(name)) for name, pipe in pipes if pipe.backward_per_h]
        return (*((name, site_of(name), pipe.to) for name, pipe in pipes), *back)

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
        """What the compressors of a site need."""
        return sum(compressor.kwh_per_kg for compressor in self.able(Compresses, site).values())

    def compression_of(self, name: str) -> float:
        """The kWh that compressors add to each kg that one device makes."""
        if name in self.able(Electrolyses):
            return self.compression_kwh_per_kg(site_of(name))
        return 0.0
