"""Leaves the shaving of a peak to the plant, which measures what a plan can only forecast."""

from collections.abc import Mapping

from cosim.contracts.by_period import LIMIT, METERED_KW, ByPeriod
from cosim.control.observation import Observation
from cosim.core.keys import contract_key, site_of
from cosim.devices.abilities import Stores
from cosim.optimise.outputs import PAID_FOR, TALLY
from cosim.optimise.window import Plan

EASING_DEVIATIONS = 4
"""Batteries are asked for less by so many standard deviations of the error in the net demand."""
AT_LIMIT_KW = 0.01


def eased(setpoints: Mapping[str, float], plan: Plan, observation: Observation) -> dict[str, float]:
    """With less asked of the batteries behind each meter that a plan holds at a peak which is paid for.

    The plant holds that limit by itself. So they then give just what the true demand needs, and keep the rest.
    """
    plant, at = observation.plant, observation.step - plan.window.start
    eased = dict(setpoints)
    for name, contract in plant.own_contracts.items():
        for meter in contract.meters if isinstance(contract, ByPeriod) else ():
            limit_kw = setpoints.get(contract_key(name, meter.quantity(LIMIT)))
            key = contract_key(name, meter.quantity(METERED_KW))
            if (
                limit_kw is None
                or abs(plan.values[TALLY.of(key)][at] - plan.values[PAID_FOR.of(key)][at]) > AT_LIMIT_KW
            ):
                continue
            sites = meter.sites(plant.metered_sites)
            spread_kw = sum(plan.window.spreads[site][at] for site in sites if site in plan.window.spreads)
            connection_kw = min(plant.import_kw, sum(plant.sites[site].import_kw for site in sites))
            # Beyond half the room below the connection's limit, a surprise would have the plant cut other devices.
            remaining_kw = min(EASING_DEVIATIONS * spread_kw, (connection_kw - limit_kw) / 2)
            for battery in plant.adjustable_kw:
                if battery in plant.able(Stores) and site_of(battery) in sites:
                    given_up_kw = max(min(-eased[battery], remaining_kw), 0.0)
                    eased[battery] += given_up_kw
                    remaining_kw -= given_up_kw
    return eased
