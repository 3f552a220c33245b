"""How far ahead a plant's stores make it worth looking, and in which slots."""

import math
from collections.abc import Mapping

import numpy as np

from cosim.core.horizon import Horizon
from cosim.core.keys import site_of
from cosim.data.base import Array
from cosim.devices.abilities import Links, Needs, Runs, Stores, Visits
from cosim.devices.plant import Plant
from cosim.devices.step import Carrier

FEWEST_DAYS = 1
MOST_DAYS = 14
"""The bounds on how many days after the present one a plan covers."""
LONGEST_MONTH_DAYS = 31
CYCLES = 2
"""A plan covers this many times what its largest store lasts, since the store must also be refilled."""
SLOT_HOURS = (1, 2, 2, 3, 3, 3, 3, 6)
"""For tomorrow and each later day. The last holds for all that follow."""


def days_of_demand(plant: Plant, forecasts: Mapping[str, Array]) -> dict[str, float]:
    """For each store, how many days it lasts when its carrier is used at the usual rate."""
    days = {}
    for name, store in plant.able(Stores).items():
        if name in plant.able(Visits):
            continue
        sites = _sharing(plant, site_of(name), store.carrier)
        kin = [each for site in sites for each in plant.able(Stores, site).values() if each.carrier == store.carrier]
        content = sum(highest - lowest for lowest, _, highest in (each.levels for each in kin))
        fastest_per_h = sum(each.rates[0] for each in kin)
        used_per_h = min(_usual_use(plant, sites, store.carrier, forecasts), fastest_per_h)
        if used_per_h > 0:
            days[name] = content / used_per_h / 24
    return days


def days_to_plan(plant: Plant, forecasts: Mapping[str, Array]) -> int:
    """How many days after the present one a plan should cover."""
    longest = max(days_of_demand(plant, forecasts).values(), default=0.0)
    return max(math.ceil(min(CYCLES * longest, MOST_DAYS)), FEWEST_DAYS)


def coarsening(today: Horizon, midnights: tuple[int, ...], steps: int, step_hours: float) -> Horizon:
    """A horizon that ends at the first of the `midnights`, carried on to so many `steps` in slots that grow."""
    horizon = today
    for day, midnight in enumerate(midnights[1:]):
        slot_hours = SLOT_HOURS[min(day, len(SLOT_HOURS) - 1)]
        horizon = horizon.until(min(midnight, steps), round(slot_hours / step_hours))
    return horizon


def _sharing(plant: Plant, site: str, carrier: Carrier) -> list[str]:
    """The sites whose demand a store at this one can serve."""
    sites = {site}
    if carrier == "hydrogen":
        for name, pipe in plant.able(Links).items():
            ends = {site_of(name), pipe.to}
            if site in ends:
                sites |= ends
    return sorted(sites)


def _usual_use(plant: Plant, sites: list[str], carrier: Carrier, forecasts: Mapping[str, Array]) -> float:
    """Per hour: the customers' mean demand. Without any, what the machines could take, or the grid."""
    customers = [name for site in sites for name, each in plant.able(Needs, site).items() if each.carrier == carrier]
    if carrier == "power" and plant.export_kw > 0:
        return np.inf
    demand = sum(float(forecasts[name].mean()) for name in customers if name in forecasts)
    if demand > 0:
        return demand
    machines = [name for site in sites for name in plant.able(Runs, site)]
    taken = [
        max((trial.flow(carrier) for trial in plant.trials.extremes(name, forecasts)), default=0) for name in machines
    ]
    return sum(max(each, 0) for each in taken)
