"""How far past midnight a plan must look, for the sake of vehicles that stay parked.

The hours after midnight are planned with the whole plant, so they have its connections, its other customers and its
prices. They are never executed. They only tell the evening how much charging can be left to them.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from cosim.control.observation import Observation
from cosim.data.base import Array
from cosim.devices.abilities import Needs, Offers, Visits
from cosim.devices.coming import spanning
from cosim.devices.plant import Plant
from cosim.devices.stays import Stays, hours_at
from cosim.devices.step import TINY

LEAST_CAUTION = 0.25
"""The least share by which a guess at tomorrow's demand is raised, and one at its renewable output lowered."""


def _hours_left(plant: Plant, forecasts: Mapping[str, Array]) -> list[Array]:
    return [forecasts[fleet.hours_left] for fleet in plant.able(Visits).values()]


def night_steps(plant: Plant, forecasts: Mapping[str, Array], next_day: slice) -> int:
    """The steps from a midnight until no stay goes on, counting stays that overlap an overnight one.

    Args:
        plant: The plant, which may have no vehicles.
        forecasts: Series that include the vehicles' timetables.
        next_day: The part of them that is the day after that midnight.
    """
    if not any(fleet.stays_overnight for fleet in plant.able(Visits).values()):
        return 0
    longest_left = np.max(_hours_left(plant, forecasts), axis=0)[next_day]
    all_leave = longest_left <= plant.step_hours + TINY
    if not all_leave.any():
        return len(all_leave)
    return int(all_leave.argmax()) + 1


def night_after(observation: Observation, steps: int) -> int:
    """The steps from the midnight that follows so many `steps` until the vehicles that are there then have left."""
    if not (observation.fleets or observation.plant.able(Visits)):
        return 0
    next_day = observation.through_next_day()
    night = night_steps(observation.plant, next_day.forecasts, slice(steps, None))
    midnight_h = hours_at(observation.step + steps, observation.step_hours)
    for fleet in observation.fleets.values():
        there = [fleet.known.during(midnight_h, midnight_h), spanning(fleet.usual or Stays.from_data(), midnight_h)]
        hours = Stays.joined(there).departure_h.max(initial=midnight_h) - midnight_h
        night = max(night, min(math.ceil(hours / observation.step_hours - TINY), next_day.steps_left - steps))
    return night


def arrivals_and_departures(plant: Plant, forecasts: Mapping[str, Array]) -> Iterator[int]:
    """The steps at which a slot must begin. Otherwise a stay could use a whole slot's share of a connection."""
    for hours_left in _hours_left(plant, forecasts):
        parked = hours_left > 0
        changes = np.flatnonzero(parked[1:] != parked[:-1]) + 1
        yield from changes.tolist()


def with_caution(observation: Observation, until: int) -> Observation:
    """With room for error in the forecasts that are only guessed, up to the index `until`.

    Charging that is left to the night cannot be made up for, so it must fit beside more demand than is expected.
    """
    plant, forecasts = observation.plant, dict(observation.forecasts)
    for key in observation.guessed_from.keys() & forecasts.keys():
        if key in observation.fleets and plant.couples_days:
            continue  # a plan would take the higher peak for granted, and use it before it must
        first_guessed = observation.guessed_from[key]
        if observation.fleets:  # what comes unannounced is always a guess, and today's bid must not be raised for it
            first_guessed = max(first_guessed, observation.steps_to_midnight)
        caution = LEAST_CAUTION
        if errors := observation.errors.get(key):
            caution = max(caution, 2 * errors.nrmse + abs(errors.bias))
        factor = np.ones(observation.steps_left)
        if key in plant.able(Needs):
            factor[first_guessed:until] = 1 + caution * np.sign(forecasts[key][first_guessed:until])
        elif key in plant.able(Offers):
            factor[first_guessed:until] = max(1 - caution, 0)
        forecasts[key] = forecasts[key] * factor
    return replace(observation, forecasts=forecasts)
