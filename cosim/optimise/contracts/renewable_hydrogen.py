"""The matching of hydrogen with renewable output, in a plan.

A plan claims a part of each slot's use as renewable. Each rule is then a ledger that must not end a period below zero.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.contracts import renewable_hydrogen as green
from cosim.contracts.ppa import OUTPUT
from cosim.contracts.renewable_hydrogen import RenewableHydrogen
from cosim.core.keys import contract_key
from cosim.data.base import Array
from cosim.data.calendar import periods
from cosim.devices.step import TINY
from cosim.optimise.blocks.base import has_series, nothing
from cosim.optimise.contracts.base import build_contract
from cosim.optimise.contracts.ledger import Ledger
from cosim.optimise.frame import Frame, Term
from cosim.optimise.window import Window

LACKING_SHARE = 0.5
"""Of the price of lost hydrogen: what a plan pays on each kg by which it misses `least_share`. Customers come first."""
USED, SUPPLIED, CLAIMED, WAIVED = "used_kw", "supplied_kw", "claimed_kw", "waived_kw"
"""What is tallied. Use is claimed against its period's supply, or waived in cheap steps."""


@build_contract.register
def _renewable_hydrogen(contract: RenewableHydrogen, block: Any, name: str, frame: Frame) -> None:
    """What is claimed or waived is renewable, once it has been corrected as its periods end.

    claimed          <= supplied        over each matching period
    claimed + waived <= supplied        over each year
    """
    if not contract.is_pursued:
        return
    clock = frame.plant.clock
    _add_claims(contract, block, name, frame)
    block.period, block.year = pyo.Block(), pyo.Block()

    def unclaimed_in_period(state: Mapping[str, float]) -> float:
        return state[green.PERIOD_SUPPLIED] - state[green.PERIOD_USED]

    def unclaimed_in_year(state: Mapping[str, float]) -> float:
        return state[green.YEAR_SUPPLIED] - state[green.YEAR_TIMELY]

    by_period = Ledger(name, contract.periods(clock), {SUPPLIED: 1, CLAIMED: -1}, unclaimed_in_period)
    in_period = by_period.add(block.period, frame)
    in_year: Term = nothing
    if contract.cheap_price_per_mwh is not None or has_series(frame, contract_key(name, green.ALLOWANCE)):
        by_year = Ledger(name, periods(clock, "year"), {SUPPLIED: 1, CLAIMED: -1, WAIVED: -1}, unclaimed_in_year)
        in_year = by_year.add(block.year, frame, corrections=lambda t: -in_period(t))

    def corrected_kwh(t: int) -> Any:
        return in_period(t) + in_year(t)

    renewable_kwh = frame.total(lambda t: block.claimed[t] + block.waived[t]) + sum(map(corrected_kwh, frame.slots))
    frame.cost(-contract.premium_per_kg * frame.number(lambda w: _kg_per_kwh(contract, frame, w)) * renewable_kwh)
    if contract.least_share:
        block.least = pyo.Block()
        _add_least_share(contract, block.least, name, frame, corrected_kwh)


def _add_claims(contract: RenewableHydrogen, block: Any, name: str, frame: Frame) -> None:
    """claimed[t] <= (1 - cheap[t]) * used[t]        waived[t] <= cheap[t] * used[t]"""
    loads = [frame.outputs.get(stack, frame.terms[stack].power) for stack in contract.electrolysers or ()]
    outputs = [_output(source, frame) for source in contract.sources or ()]

    def used(t: int) -> Any:
        return sum(load(t) for load in loads)

    def is_cheap(window: Window) -> Array:
        allowance = window.forecasts.get(contract_key(name, green.ALLOWANCE))
        return np.asarray(contract.is_cheap(window.prices["buy"], allowance), dtype=float)

    cheap = frame.series(is_cheap)
    block.claimed, block.waived = frame.variable(), frame.variable()
    block.claims = frame.each(lambda t: block.claimed[t] <= (1 - cheap[t]) * used(t))
    block.waives = frame.each(lambda t: block.waived[t] <= cheap[t] * used(t))
    frame.tally(contract_key(name, USED), used)
    frame.tally(contract_key(name, SUPPLIED), lambda t: sum(output(t) for output in outputs))
    frame.tally(contract_key(name, CLAIMED), lambda t: block.claimed[t])
    frame.tally(contract_key(name, WAIVED), lambda t: block.waived[t])


def _output(source: str, frame: Frame) -> Term:
    if source in frame.terms:
        return lambda t: -frame.terms[source].power(t)
    bought_kw = frame.forecast(contract_key(source, OUTPUT))
    return lambda t: bought_kw[t]


def _add_least_share(contract: RenewableHydrogen, block: Any, name: str, frame: Frame, corrected_kwh: Term) -> None:
    """A tank that is left short counts as unmatched use, or emptying it would pass for renewable hydrogen.

    claimed + waived + lacking >= least_share * (used + the tanks' shortfall)        over each year
    """
    plant, share = frame.plant, contract.least_share or 0.0
    tanks = [tank for site in plant.sites for tank in plant.tanks(site) if tank in frame.shortfalls]
    kwh_per_kg = frame.number(lambda w: 1 / max(_kg_per_kwh(contract, frame, w), TINY))

    def beyond_share(state: Mapping[str, float]) -> float:
        return min(state[green.YEAR_TIMELY], state[green.YEAR_SUPPLIED]) - share * state[green.YEAR_USED]

    def corrections(t: int) -> Any:
        return corrected_kwh(t) - share * kwh_per_kg * sum(frame.shortfalls[tank](t) for tank in tanks)

    def price_per_kwh(window: Window) -> float:
        return LACKING_SHARE * plant.unserved_per_kg * _kg_per_kwh(contract, frame, window) * (not window.as_billed)

    factors = {CLAIMED: 1, WAIVED: 1, USED: -share}
    target = Ledger(name, periods(plant.clock, "year"), factors, beyond_share, is_target=True)
    drawn_kwh = target.add(block, frame, corrections)
    frame.penalty(-frame.number(price_per_kwh) * sum(map(drawn_kwh, frame.slots)))


def _kg_per_kwh(contract: RenewableHydrogen, frame: Frame, window: Window) -> float:
    """Of all its electrolysers at full load, and at their present age."""
    stacks = contract.electrolysers or ()
    tried = frame.plant.trials
    trials = []
    for stack in stacks:
        trials += tried.extremes(stack, window.forecasts, tried.age_of(stack, window.state))
    power_kw = sum(trial.flow("power") for trial in trials)
    return -sum(trial.flow("hydrogen") for trial in trials) / power_kw if power_kw else 0.0
