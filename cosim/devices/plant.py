"""The plant's fixed parameters, which anyone may know."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Self, TypeVar

from cosim.devices.base import Device
from cosim.devices.hydrogen import Compressor
from cosim.devices.registry import from_parameters

D = TypeVar("D", bound=Device)


def site_of(name: str) -> str:
    return name.partition(".")[0]


@dataclass(frozen=True)
class Plant:
    devices: Mapping[str, Device]
    """By `site.device`."""
    sites: Mapping[str, float | None]
    """Each site's own connection limit in kW."""
    connection_kw: float
    pooled: bool
    trade_spread: bool
    period_steps: int
    unserved_per_kwh: float
    unserved_per_kg: float

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        devices = MappingProxyType({name: from_parameters(device) for name, device in data["devices"].items()})
        return cls(**{**data, "devices": devices, "sites": MappingProxyType(dict(data["sites"]))})

    def of(self, kind: type[D], site: str | None = None) -> dict[str, D]:
        return {n: d for n, d in self.devices.items() if isinstance(d, kind) and site in (None, site_of(n))}

    @property
    def accounts(self) -> dict[str, list[str]]:
        """Who holds a position, and for which sites."""
        return {"pool": list(self.sites)} if self.pooled else {site: [site] for site in self.sites}

    def position_limit(self, account: str) -> float:
        own = [self.sites[site] for site in self.accounts[account]]
        return min(self.connection_kw, sum(self.connection_kw if limit is None else limit for limit in own))

    def compression_kwh_per_kg(self, site: str) -> float:
        return sum(compressor.kwh_per_kg for compressor in self.of(Compressor, site).values())
