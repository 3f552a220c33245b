"""The plant that controllers are told of. Its default prices go by what is known so far, not by the run's truth.

Otherwise the cost of a missing kg would give away a price peak that is weeks ahead.
"""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from cosim.contracts.base import Contract
from cosim.contracts.market import all_prices
from cosim.core.keys import contract_key
from cosim.data.base import Array
from cosim.devices.base import Device
from cosim.devices.defaults import Defaults, believed_parameters
from cosim.devices.plant import Plant
from cosim.devices.worth import Outlook, Worth
from cosim.engine import fitting
from cosim.engine.defaults import own_prices
from cosim.engine.series import RunSeries
from cosim.errors import InputError
from cosim.forecast.knowledge import Knowledge
from cosim.scenario.checks import path_of


def told_plants(
    written: Plant, billed: dict[str, Any], devices: Mapping[str, Device], series: RunSeries
) -> list[tuple[int, dict[str, Any]]]:
    """The plant's data, with the step from which it holds: first for step 0, and then for each change.

    Args:
        written: The plant as the scenario gives it.
        billed: The true plant's data, with its defaults filled in.
        devices: The scenario's, by `site.device`.
        series: The run's.
    """
    believed = {name: _believed(name, device) for name, device in devices.items()}
    plants: list[tuple[int, dict[str, Any]]] = []
    for step, outlook in _outlooks(written, series):
        data = _with_defaults(billed, Worth(written, outlook), series)
        for name, parameters in believed.items():
            prices = devices[name].open_prices
            given = {key: value for key, value in parameters.items() if value is not None or key not in prices}
            data["devices"][name] |= given
        if not plants or data != plants[-1][1]:
            plants.append((step, data))
    return plants


def _believed(name: str, device: Device) -> dict[str, Any]:
    try:
        return believed_parameters(device)
    except InputError as error:
        raise InputError(f"{path_of(name)}.believed: {error}") from None


def _with_defaults(billed: dict[str, Any], worth: Worth, series: RunSeries) -> dict[str, Any]:
    """The true plant's data, with the default prices that follow from another `worth`."""
    scenario = series.scenario
    lost_load = scenario.market.model_dump(include={"unserved_per_kwh", "unserved_per_kg"})
    raised = fitting.raised_lost_load(scenario.market, worth)
    if raised:
        worth = Worth(replace(worth.plant, **raised), worth.outlook)  # type: ignore[arg-type]
    data = billed | lost_load | raised
    if scenario.grid:
        price = fitting.raised_violation_price(scenario, data["unserved_per_kwh"]) or scenario.grid.violation_price
        data["grid"] = data["grid"] | {"violation_price": price}
    defaults = Defaults(worth, scenario.market.shortfall_factor)
    data["devices"] = {name: deepcopy(each) | defaults.of(name) for name, each in billed["devices"].items()}
    return data


def _outlooks(plant: Plant, series: RunSeries) -> Iterator[tuple[int, Outlook]]:
    """What defaults are worked out from, at the start and whenever a price sets a record.

    Weather and demand change them little, so those are looked at anew only when the run's days have doubled.
    """
    calendar = series.knowing.releases.calendar
    of_devices = own_prices(plant, series)
    prices = [*series.given_prices.values(), *of_devices.values(), *_fees(plant, series).values()]
    steps = {0}
    if not all(map(_is_foreseen, prices)):
        steps |= {*calendar.release_steps, *calendar.edges[:-1]}
    for price in prices:
        if price.published:
            steps |= {max(int(step), 0) for step in np.unique(price.published[0])}
    reviews = set()
    if not all(_is_foreseen(each) or each.usual is not None for each in series.sources.values()):
        reviews = {calendar.release_steps[2**power] for power in range((series.clock.days - 1).bit_length())}

    last_peaks = None
    for now in sorted(step for step in steps | reviews if step < series.clock.steps):
        issued_until = calendar.edges[calendar.latest(now) + 1]
        peaks = _peaks(plant, series, of_devices, now, issued_until)
        if peaks != last_peaks or now in reviews:
            seen = {key: _so_far(each, now, issued_until) for key, each in series.sources.items()}
            yield now, Outlook(series.clock.steps, *peaks, seen)
        last_peaks = peaks


def _peaks(
    plant: Plant, series: RunSeries, of_devices: Mapping[str, Knowledge], now: int, issued_until: int
) -> tuple[float, float, dict[str, float]]:
    """The highest prices so far, as `Outlook` has them. Those that may yet be exceeded are rounded up."""
    given = {name: _so_far(each, now, issued_until) for name, each in series.given_prices.items()}
    fees, market = _fees(plant, series), series.scenario.market
    fees_so_far = {key: _so_far(each, now, issued_until) for key, each in fees.items()}
    buy, sell = fitting.highest_prices(all_prices(given, market.factors), fees_so_far, plant, market.shortfall_factor)
    if not all(map(_is_foreseen, [*series.given_prices.values(), *fees.values()])):
        buy, sell = fitting.rounded_up(buy), fitting.rounded_up(sell)
    highest = {}
    for name, price in of_devices.items():
        peak = float(_so_far(price, now, issued_until).max())
        highest[name] = peak if _is_foreseen(price) else fitting.rounded_up(peak)
    return buy, sell, highest


def _fees(plant: Plant, series: RunSeries) -> dict[str, Knowledge]:
    """By key, the series of the contracts that add to the prices at the meter."""
    fees: dict[str, Knowledge] = {}
    for name, contract in plant.own_contracts.items():
        if type(contract).surcharges is not Contract.surcharges:
            keys = [contract_key(name, field) for field in series.of_contracts[name]]
            fees |= {key: series.sources[key] for key in keys}
    return fees


def _is_foreseen(known: Knowledge) -> bool:
    """Whether it is known for the whole run from its start."""
    if known.published:
        return bool(known.published[0][-1] <= 0)
    return known.certain


def _so_far(known: Knowledge, now: int, issued_until: int) -> Array:
    """A series as far as it is known or forecast, repeated to fill the run. None of it depends on the seed."""
    if known.usual is not None or known.certain:
        return known.day_ahead
    actual = known.truth if known.expected is None else known.expected
    if known.issues is None:  # a generated forecast is the truth, give or take its error
        return np.resize(actual[:issued_until], len(actual))
    known_until = now
    if known.published:
        known_until = int(np.searchsorted(known.published[0], now, side="right"))
    return np.resize(np.append(actual[:known_until], known.day_ahead[known_until:issued_until]), len(actual))
