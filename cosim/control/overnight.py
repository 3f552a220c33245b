"""Windows that go on past midnight, for as long as vehicles stay parked.

The hours after midnight are planned with the whole plant, so they have its connections, its other customers and its
prices. They are never executed. They only tell the evening how much charging can be left to them.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from cosim.control.base import Observation
from cosim.data.base import Array
from cosim.devices.base import Demand
from cosim.devices.parked import ParkedVehicles
from cosim.devices.plant import UNLIMITED_KW, Plant
from cosim.devices.renewables import Renewable
from cosim.devices.step import TINY
from cosim.optimise.window import Window

LEAST_CAUTION = 0.25
"""The least share by which a guess at tomorrow's demand is raised, and one at its renewable output lowered."""


def is_limit(key: str) -> bool:
    """Whether a forecast's key is that of a limit which events lower."""
    return key.startswith("market.") or key.endswith(".available")


def no_limit(key: str) -> float:
    """The value of such a limit while no event lowers it."""
    return 1.0 if key.endswith(".available") else UNLIMITED_KW


def _hours_left(plant: Plant, forecasts: Mapping[str, Array]) -> list[Array]:
    return [forecasts[f"{name}.hours_left"] for name in plant.of(ParkedVehicles)]


def night_steps(plant: Plant, tomorrow: Mapping[str, Array]) -> int:
    """The steps from midnight until no stay goes on, counting stays that overlap an overnight one.

    Args:
        plant: The plant, which may have no vehicles.
        tomorrow: Series for the whole day that begins at that midnight.
    """
    if not any(fleet.stays_overnight for fleet in plant.of(ParkedVehicles).values()):
        return 0
    longest_left = np.max(_hours_left(plant, tomorrow), axis=0)
    all_leave = longest_left <= plant.step_hours + TINY
    if not all_leave.any():
        return len(all_leave)
    return int(all_leave.argmax()) + 1


def split_at_stays(window: Window, plant: Plant) -> Window:
    """Begin a slot at every arrival and departure. Otherwise a stay could use a whole slot's share of a connection."""
    edges = set(window.edges)
    for hours_left in _hours_left(plant, window.forecasts):
        parked = hours_left[: window.edges[-1]] > 0
        changes = np.flatnonzero(parked[1:] != parked[:-1]) + 1
        edges.update(changes.tolist())
    return replace(window, edges=sorted(edges))


def cautious_night(observation: Observation) -> dict[str, Array]:
    """Tomorrow's series until the vehicles have left, with room for error in those that are only guessed.

    Charging that is left to the night cannot be made up for, so it must fit beside more demand than is expected.
    """
    tomorrow, plant = observation.tomorrow, observation.plant
    if tomorrow is None:
        return {}
    steps = night_steps(plant, tomorrow.forecasts)
    night = {key: series[:steps] for key, series in tomorrow.forecasts.items()}
    for key in tomorrow.repeated:
        caution = LEAST_CAUTION
        if errors := observation.errors.get(key):
            caution = max(caution, 2 * errors.nrmse + abs(errors.bias))
        if key in plant.of(Demand):
            night[key] = night[key] * (1 + caution)
        elif key in plant.of(Renewable):
            night[key] = night[key] * max(1 - caution, 0)
    return night


def past_midnight(
    window: Window, forecasts: Mapping[str, Array], prices: Mapping[str, Array], slot_steps: int, steps: int, day: int
) -> Window:
    """A window that ends at midnight, extended by steps that only look ahead. Their on/off choices are relaxed.

    Args:
        window: The steps that are meant to be executed.
        forecasts: Series from that midnight on. An event's limit may be missing here or in the window.
        prices: The same for prices.
        slot_steps: The length of the added slots.
        steps: How many steps to add.
        day: The steps from that midnight to the next.
    """
    midnight = window.edges[-1]

    def joined(before: Mapping[str, Array], after: Mapping[str, Array], keys: Iterable[str]) -> dict[str, Array]:
        return {key: np.concatenate([_series(before, key, midnight), _series(after, key, steps)]) for key in keys}

    positions = window.positions
    if positions:
        not_bid = dict.fromkeys(positions, np.full(steps, np.nan))
        positions = joined(positions, not_bid, positions)
    return replace(
        window,
        edges=[*window.edges[:-1], *range(midnight, midnight + steps, slot_steps), midnight + steps],
        forecasts=joined(window.forecasts, forecasts, {**window.forecasts, **forecasts}),
        prices=joined(window.prices, prices, window.prices),
        positions=positions,
        midnights=(*window.midnights, midnight + day),
        integer_hours=min(window.integer_hours, midnight * window.step_hours),
        executed=midnight,
    )


def _series(series: Mapping[str, Array], key: str, steps: int) -> Array:
    if key not in series and is_limit(key):
        return np.full(steps, no_limit(key))
    return series[key][:steps]


def executed_forecasts(window: Window) -> dict[str, Array]:
    """A window's forecasts as they were observed: without the limits that only events after midnight lower."""
    if window.executed is None:
        return dict(window.forecasts)
    today = {key: series[: window.executed] for key, series in window.forecasts.items()}
    return {key: series for key, series in today.items() if not (is_limit(key) and (series == no_limit(key)).all())}
