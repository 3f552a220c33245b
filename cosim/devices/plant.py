"""The plant's fixed parameters, which anyone may know."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any, Self, TypeVar

from cosim.devices.base import Device
from cosim.devices.hydrogen import Compressor
from cosim.devices.registry import from_parameters
from cosim.devices.trade import Pipeline

D = TypeVar("D", bound=Device)

UNLIMITED_KW = 1e9
"""Stands for no limit in a series, which must be finite."""


def site_of(name: str) -> str:
    return name.partition(".")[0]


def limit_key(way: str, site: str | None = None) -> str:
    """The key of the series by which events lower a site's `import` or `export` limit, or the shared one."""
    return f"market.{site}.{way}_kw" if site else f"market.{way}_kw"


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

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        devices = MappingProxyType({name: from_parameters(device) for name, device in data["devices"].items()})
        sites = MappingProxyType({name: Site(**site) for name, site in data["sites"].items()})
        return cls(**{**data, "devices": devices, "sites": sites})

    def of(self, kind: type[D], site: str | None = None) -> Mapping[str, D]:
        """The devices of one class, at one site or at all."""
        if kind not in self._by_kind:
            found: dict[str | None, dict[str, Device]] = {key: {} for key in (None, *self.sites)}
            for name, device in self.devices.items():
                if isinstance(device, kind):
                    found[None][name] = found[site_of(name)][name] = device
            self._by_kind[kind] = {key: MappingProxyType(devices) for key, devices in found.items()}
        return self._by_kind[kind][site]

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
        return MappingProxyType({"pool": sites} if self.pooled else {site: (site,) for site in sites})

    @cached_property
    def initial_state(self) -> Mapping[str, float]:
        """Every key of the measured state, with its value at the run's start."""
        return MappingProxyType({k: v for n, d in self.devices.items() for k, v in d.initial_state(n).items()})

    @cached_property
    def setpoints(self) -> Mapping[str, tuple[float, float]]:
        """Every setpoint that a controller may send, with its widest limits."""
        return MappingProxyType({k: v for n, d in self.devices.items() for k, v in d.setpoints(n).items()})

    @property
    def connection_kw(self) -> float:
        return max(self.import_kw, self.export_kw)

    def position_range(self, account: str) -> tuple[float, float]:
        """The most that an account may sell, as a negative number, and buy."""
        sites = [self.sites[site] for site in self.accounts[account]]
        sold, bought = sum(site.export_kw for site in sites), sum(site.import_kw for site in sites)
        return -min(self.export_kw, sold), min(self.import_kw, bought)

    @cached_property
    def legs(self) -> tuple[tuple[str, str, str], ...]:
        """Each way in which hydrogen can be piped: the pipeline, the sender and the receiver."""
        pipes = self.of(Pipeline).items()
        back = [(name, pipe.to, site_of(name)) for name, pipe in pipes if pipe.two_way]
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
        return sum(compressor.kwh_per_kg for compressor in self.of(Compressor, site).values())
