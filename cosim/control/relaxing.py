"""When an hourly plan may relax its later on/off choices. They are made again before they count.

A relaxed machine seems able to run below its minimum load, and for less than its minimum time. A plan that counts on
that can end up shedding load, so it must matter little both to the day's plan and to the plant.
"""

from collections.abc import Mapping

from cosim.core.keys import site_of
from cosim.data.base import Array
from cosim.devices.abilities import Inertia, Runs, Stores
from cosim.devices.plant import Plant
from cosim.devices.step import Carrier
from cosim.devices.trials import Trial
from cosim.optimise.window import Plan

WHOLE_HOURS = 2
RELAXATION_GAPS = 3
"""Fractional choices may make the day's plan look cheaper by so many times `plan_gap`, as a share of its turnover."""
NO_RELAXATION_SHARE = 1e-3
"""Where they save no more than this, whole choices are found at once anyway."""
CONNECTION_SHARE = 0.25
"""A minimum load may be this share of what its site can import."""
STORE_SHARE = 0.1
"""A shortest run may fill or empty this share of the stores that must take it up."""


def is_worth_relaxing(day_plan: Plan, plan_gap: float) -> bool:
    """Whether fractions seemed to save the day's plan something, but little."""
    return NO_RELAXATION_SHARE < day_plan.relaxation_share <= RELAXATION_GAPS * plan_gap


def has_room_to_switch(plant: Plant, forecasts: Mapping[str, Array]) -> bool:
    """Whether the grid and the stores can easily take up the difference between a fraction and a whole choice."""
    if not all(_import_kw(plant, site) for site in plant.sites):
        return False  # on an island, any forecast error can bring a minimum load into play
    for name, store in plant.able(Stores).items():
        lowest, _, highest = store.levels
        small_kw = min(CONNECTION_SHARE * _import_kw(plant, site_of(name)), STORE_SHARE * (highest - lowest))
        if store.least_rate > small_kw:
            return False
    for name, machine in plant.able(Runs).items():
        if not machine.minimum_load:
            continue
        trials = plant.trials.extremes(name, forecasts)
        if name in plant.trials.failures or not all(_is_small(trial, plant, site_of(name)) for trial in trials):
            return False
    return True


def _is_small(machine: Trial, plant: Plant, site: str) -> bool:
    """Whether its shortest run, or its shortest rest, is small beside its site's connection and stores."""
    inertia = machine.runs.inertia or Inertia()
    hours = max(inertia.min_up_hours, inertia.min_down_hours, 1)

    def least(carrier: Carrier) -> float:
        return abs(machine.flow(carrier, machine.least_load))

    return (
        least("power") <= CONNECTION_SHARE * _import_kw(plant, site)
        and hours * least("hydrogen") <= STORE_SHARE * _storage(plant, site, "hydrogen")
        and hours * least("heat") <= STORE_SHARE * _storage(plant, site, "heat")
    )


def _import_kw(plant: Plant, site: str) -> float:
    return min(plant.sites[site].import_kw, plant.import_kw)


def _storage(plant: Plant, site: str, carrier: Carrier) -> float:
    levels = [store.levels for store in plant.able(Stores, site).values() if store.carrier == carrier]
    return sum(highest - lowest for lowest, _, highest in levels)
