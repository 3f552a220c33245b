"""The charge with which vehicles begin a run that starts while they are parked.

A run starts and ends at midnight, so it cuts two overnight stays. The vehicles begin with what they must have charged
before the start, and owe the same level at the end. The two parts then add up to one stay.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from cosim.core.keys import AVAILABLE, limit_key, site_of
from cosim.data.base import Array
from cosim.data.clock import Clock
from cosim.devices.abilities import Needs, Offers, Runs
from cosim.devices.parked import ParkedVehicles
from cosim.devices.plant import Plant
from cosim.devices.quantities import HOURS_LEFT
from cosim.devices.step import UNLIMITED_KW


def first_stay(name: str, plant: Plant, forecasts: Mapping[str, Array], clock: Clock) -> dict[str, float]:
    """The defaults of `initial_soc` and `initial_leeway_kwh`, for a device that needs them.

    Args:
        name: Any device, as `site.device`.
        plant: The plant that it belongs to.
        forecasts: The run's series, free of the seed, and announced limits. Controllers measure the result, so only the
            first day's are used. Its evening stands in for the one before the run.
        clock: The run's clock.
    """
    fleet = plant.devices[name]
    if not isinstance(fleet, ParkedVehicles) or not fleet.stays_overnight or fleet.initial_soc is not None:
        return {}
    first_day = {key: series[: clock.day_starts[1]] for key, series in forecasts.items()}
    possible_kwh = fleet.charge_efficiency * _charging_kw(name, fleet, plant, first_day) * clock.hours
    morning_steps = round(first_day[HOURS_LEFT.of(name)][0] / clock.hours)
    morning_kwh = float(possible_kwh[:morning_steps].sum())
    evening_kwh = float(possible_kwh[morning_steps:].sum())

    out_of_reach_kwh = fleet.need_kwh - morning_kwh - evening_kwh
    if out_of_reach_kwh > 0:  # the run answers for the share of it that falls on its own hours
        share_before = 1 - fleet.hours_after_midnight / fleet.stay_hours
        charged_kwh = evening_kwh + share_before * out_of_reach_kwh
    else:
        charged_kwh = max(fleet.need_kwh - morning_kwh, 0)

    initial_soc = fleet.arrival_soc + charged_kwh / (fleet.count * fleet.capacity_kwh)
    defaults = {"initial_soc": min(initial_soc, fleet.max_soc)}  # against rounding alone
    if fleet.initial_leeway_kwh is None:
        could_have_kwh = min(evening_kwh, fleet.need_kwh)
        defaults["initial_leeway_kwh"] = max(could_have_kwh - charged_kwh, 0) / fleet.count
    return defaults


def _charging_kw(name: str, fleet: ParkedVehicles, plant: Plant, forecasts: Mapping[str, Array]) -> Array:
    """What a fleet can draw in each step: the least that its chargers, its site and the shared connection allow."""
    site = site_of(name)
    site_limit_kw = forecasts.get(limit_key("import", site), plant.sites[site].import_kw)
    shared_limit_kw = forecasts.get(limit_key("import"), plant.import_kw)
    parked = forecasts[HOURS_LEFT.of(name)] > 0
    kw = fleet.ratings[1] * parked * forecasts.get(AVAILABLE.of(name), 1.0)
    for limit_kw, sites in ((site_limit_kw, (site,)), (shared_limit_kw, plant.metered_sites)):
        spare_kw = np.clip(limit_kw + _own_supply_kw(plant, sites, forecasts), 0, UNLIMITED_KW)
        kw = np.minimum(kw, spare_kw * _share(name, plant, sites, forecasts))
    return np.asarray(kw)


def _own_supply_kw(plant: Plant, sites: Iterable[str], forecasts: Mapping[str, Array]) -> Array:
    """What the sites' renewables and generators can give, less what their electric customers need."""
    kw = np.zeros(1)
    for site in sites:
        kw = kw + sum(forecasts[name] for name in plant.able(Offers, site))
        for name in plant.able(Runs, site):
            generating = [trial for trial in plant.trials.extremes(name, forecasts) if trial.takes is None]
            kw = kw + min((-trial.flow("power") for trial in generating), default=0.0)
        for name, customer in plant.able(Needs, site).items():
            if customer.carrier == "power" and name in forecasts:
                kw = kw - customer.firm_share * forecasts[name]
    return kw


def _share(name: str, plant: Plant, sites: Iterable[str], forecasts: Mapping[str, Array]) -> Array:
    """A fleet's part of a connection in each step. Those that are parked share it by the mean power that they need."""
    needed_kw = {}
    for site in sites:
        for other, fleet in plant.of(ParkedVehicles, site).items():
            parked = forecasts[HOURS_LEFT.of(other)] > 0
            needed_kw[other] = parked * fleet.drawn_kw(fleet.need_kwh / fleet.stay_hours)
    total_kw = np.sum(list(needed_kw.values()), axis=0)
    return np.asarray(np.divide(needed_kw[name], total_kw, out=np.zeros(len(total_kw)), where=total_kw > 0))
