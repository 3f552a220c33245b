"""Each site's and each device's part of the bill. docs/reports.md defines them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cosim.contracts.base import Surcharges
from cosim.contracts.fee import Fee
from cosim.contracts.on_meters import OnMeters
from cosim.contracts.renewable_hydrogen import RenewableHydrogen
from cosim.contracts.reserve import Reserve
from cosim.core.keys import COSTS, MARKET, Key, in_market, site_of
from cosim.data.base import Array
from cosim.devices.plant import Plant
from cosim.report.columns import DeviceColumns, owned_by, total

_PRICE = Key(MARKET, "price_per_mwh")


def import_charges(table: pd.DataFrame, plant: Plant, device: str, hours: float) -> float:
    """What fees and tariffs add per MWh to all the power that one device draws."""
    charges = 0.0
    for name, contract in plant.own_contracts.items():
        if isinstance(contract, OnMeters) and site_of(device) not in (contract.sites or plant.metered_sites):
            continue
        if isinstance(contract, Fee) and device in contract.exempt:
            continue
        paid_per_mwh = _surcharges(table, plant, name).paid
        charges += float((_power_kw(table, device) * paid_per_mwh).sum() * hours / 1e3)
    return charges


def site_bills(table: pd.DataFrame, devices: list[DeviceColumns], plant: Plant, hours: float) -> dict[str, float]:
    """In a pool, a site pays the day-ahead price for its energy and shares each step's rest by its exchange.

    Contracts that belong to certain meters or devices are shared among the sites of those.
    """
    sites = plant.metered_sites
    bill_columns = {site: Key(in_market(site), "bill") for site in sites}
    if all(column in table for column in bill_columns.values()):
        return {site: float(table[column].sum()) for site, column in bill_columns.items()}
    net = np.array([total((d.flow("electricity") for d in devices if d.site == site), len(table)) for site in sites])
    site_kw = dict(zip(sites, net, strict=True))
    own_parts = {name: _own_parts(table, plant, name, site_kw, hours) for name in plant.own_contracts}
    pooled_items = [Key(COSTS, name) for name in plant.contracts if not own_parts.get(name)]

    energy = net * table[_PRICE].to_numpy() * hours / 1e3
    rest = table.filter(pooled_items).sum(axis=1).to_numpy() - energy.sum(axis=0)
    weights = np.where(np.abs(net).sum(axis=0) > 1e-6, np.abs(net), 1)
    pooled = (energy + rest * weights / weights.sum(axis=0)).sum(axis=1)
    bills = dict(zip(sites, pooled.tolist(), strict=True))
    for parts in own_parts.values():
        for site, cost in parts.items():
            bills[site] += cost
    return bills


def _own_parts(
    table: pd.DataFrame, plant: Plant, name: str, site_kw: Mapping[str, Array], hours: float
) -> dict[str, float]:
    """One contract's cost by site. Empty if it belongs to the pool as a whole."""
    contract, cost = plant.own_contracts[name], float(table[Key(COSTS, name)].sum())
    if isinstance(contract, OnMeters):
        energy = _energy_charges(table, contract, _surcharges(table, plant, name), site_kw, hours)
        imports = {site: float(site_kw[site].clip(min=0).sum()) for site in energy}
        rest = _shared(cost - sum(energy.values()), imports)
        return {site: energy[site] + rest[site] for site in energy}
    if isinstance(contract, Reserve):
        return _shared(cost, _by_site({device: plant.adjustable_kw[device] for device in contract.holders}))
    if isinstance(contract, RenewableHydrogen):
        used = {device: float(_power_kw(table, device).sum()) for device in contract.electrolysers or ()}
        return _shared(cost, _by_site(used))
    return {}


def _energy_charges(
    table: pd.DataFrame, contract: OnMeters, prices: Surcharges, site_kw: Mapping[str, Array], hours: float
) -> dict[str, float]:
    """Each site's net energy, at the price of the way in which its meter runs in each step."""
    charges = {}
    for meter in contract.meters:
        sites = meter.sites(site_kw)
        liable_kw = {site: site_kw[site] for site in sites}
        for device in contract.exempt_at(meter) if isinstance(contract, Fee) else ():
            liable_kw[site_of(device)] = liable_kw[site_of(device)] - _power_kw(table, device).clip(min=0)
        imports = total(liable_kw.values(), len(table)) > 0
        exports = total((site_kw[site] for site in sites), len(table)) < 0
        for site in sites:
            per_hour = imports * liable_kw[site] * prices.paid + exports * site_kw[site] * prices.earned
            charges[site] = float(per_hour.sum() * hours / 1e3)
    return charges


def _surcharges(table: pd.DataFrame, plant: Plant, name: str) -> Surcharges:
    """Of one contract over the whole run, at its dearest tier."""
    contract, recorded = plant.own_contracts[name], owned_by(table, in_market(name))
    series = {field: recorded[field] for field in contract.hidden_fields() if field in recorded}
    return contract.surcharges(plant.clock, range(len(table)), series, True)


def _power_kw(table: pd.DataFrame, device: str) -> Array:
    return np.asarray(table[Key(device, "power_kw")])


def _by_site(by_device: Mapping[str, float]) -> dict[str, float]:
    sums: dict[str, float] = {}
    for device, amount in by_device.items():
        sums[site_of(device)] = sums.get(site_of(device), 0.0) + amount
    return sums


def _shared(cost: float, weights: Mapping[str, float]) -> dict[str, float]:
    """In proportion to the weights, or equally if they are all zero."""
    whole = sum(weights.values())
    if whole <= 1e-6:
        return {site: cost / len(weights) for site in weights}
    return {site: cost * weight / whole for site, weight in weights.items()}
