"""Fits the defaults that are money to the plant and its prices."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cosim.data.base import Array
from cosim.devices.lost_load import fitted_value, undervalued
from cosim.devices.plant import Plant
from cosim.devices.worth import Worth
from cosim.scenario.checks import path_of
from cosim.scenario.schema import Market, Scenario

_USUAL_PER_KWH = Market.model_fields["unserved_per_kwh"].default


def highest_prices(
    prices: Mapping[str, Array], series: Mapping[str, Array], plant: Plant, markup: float
) -> tuple[float, float]:
    """The most that is paid at the meter and earned there, per kWh.

    Args:
        prices: The market's four, per MWh, for the whole run.
        series: Those of the plant's contracts, by key.
        plant: Its contracts add to those prices.
        markup: The market's `shortfall_factor`. It raises what has no imbalance price, so that refilling a store
            always costs less than leaving it short.
    """
    all_in = plant.all_in_prices(prices, series, 0, dearest=True)
    paid = np.maximum(all_in["buy"], all_in["shortfall"])
    without_imbalance = all_in["buy"] - prices["buy"] if plant.bids else all_in["buy"]
    paid = paid + (markup - 1) * np.maximum(without_imbalance, 0)
    for_peaks = sum(contract.peak_prices(plant.clock).steady for contract in plant.own_contracts.values())
    earned = max(all_in["sell"].max(), all_in["surplus"].max(), 0)
    return float(max(paid.max(), 0)) / 1e3 + markup * for_peaks, float(earned) / 1e3


def peak_price(plant: Plant) -> float:
    """The most that a kWh at the peak can add to a plant's demand charges."""
    return sum(contract.peak_prices(plant.clock).sudden for contract in plant.own_contracts.values())


def _at_peak(worth: Worth) -> Worth:
    """The same where the next kWh would raise the peaks that are billed."""
    plant, outlook = worth.plant, worth.outlook
    per_kwh = peak_price(plant)
    if not per_kwh:
        return worth
    return Worth(plant, replace(outlook, buy_per_kwh=outlook.buy_per_kwh + per_kwh))


def rounded_up(price: float) -> float:
    """To one significant digit."""
    if price <= 0:
        return 0.0
    digit = 10.0 ** math.floor(math.log10(price))
    return math.ceil(price / digit) * digit


def raised_lost_load(market: Market, worth: Worth) -> dict[str, float]:
    """By key, the market's values of lost load that are left out and need to be higher than usual."""
    raised = {}
    at_peak = _at_peak(worth)
    for key in ("unserved_per_kwh", "unserved_per_kg"):
        if key not in market.model_fields_set:
            usual = getattr(market, key)
            value = fitted_value(key, usual, at_peak)
            if value != usual:
                raised[key] = value
    return raised


def raised_violation_price(scenario: Scenario, unserved_per_kwh: float) -> float | None:
    """A default `violation_price` keeps its ratio to a value of lost load that is higher than usual."""
    grid = scenario.grid
    if not grid or not grid.enforce_limits or "violation_price" in grid.model_fields_set:
        return None
    if unserved_per_kwh <= _USUAL_PER_KWH:
        return None
    return float(grid.violation_price * unserved_per_kwh / _USUAL_PER_KWH)


def shedding_notices(worth: Worth, lowest_retail_prices: dict[str, float]) -> list[str]:
    """One warning for each value of lost load at which shedding can pay."""
    supply_costs: dict[tuple[str, float], float] = {}
    for customer in undervalued(_at_peak(worth), lowest_retail_prices):
        path = path_of(customer.name) if customer.is_own else "market"
        setting = f"{path}.{customer.key}", customer.value
        supply_costs[setting] = max(supply_costs.get(setting, 0), customer.supply_cost)
    return [
        f"{path}: at {value:,.12g}, shedding customers can pay, since supplying them costs up to {cost:,.6g}; "
        "raise it, or remove it, unless they are meant to be shed"
        for (path, value), cost in supply_costs.items()
    ]
