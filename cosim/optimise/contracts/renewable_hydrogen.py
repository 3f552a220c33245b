"""The matching of hydrogen with renewable output, in a plan.

A plan claims a part of each slot's use as renewable. Each rule is then a ledger that must not end a period below zero.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.contracts import renewable_hydrogen as green
from cosim.contracts.base import SETTLED
from cosim.contracts.ppa import OUTPUT
from cosim.contracts.renewable_hydrogen import RenewableHydrogen
from cosim.core.keys import contract_key
from cosim.data.base import Array
from cosim.data.calendar import Periods, periods
from cosim.devices.step import TINY
from cosim.optimise.blocks.base import has_series, nothing
from cosim.optimise.contracts.base import build_contract
from cosim.optimise.contracts.periods import by_period, closes, outside, periods_of_slots, running_sum, stretch
from cosim.optimise.frame import Frame, Term
from cosim.optimise.outputs import TALLY
from cosim.optimise.window import Window

LACKING_SHARE = 0.5
"""Of the price of lost hydrogen: what a plan pays on each kg by which it misses `least_share`. Customers come first."""
USED, SUPPLIED, CLAIMED, WAIVED = "used_kw", "supplied_kw", "claimed_kw", "waived_kw"
"""What is tallied. Use is claimed against its period's supply, or waived in cheap steps."""

State = Mapping[str, float]


@build_contract.register
def _renewable_hydrogen(contract: RenewableHydrogen, block: Any, name: str, frame: Frame) -> None:
    """With `timely = claimed + waived`, each corrected as its period ends:

    claimed <= supplied        over each matching period
    timely  <= supplied        over each year
    timely  >= least_share * used - lacking        over each year
    """
    if not contract.is_pursued:
        return
    matching = _Matching(contract, block, name, frame)
    years = periods(frame.plant.clock, "year")
    block.period, block.year, block.least = pyo.Block(), pyo.Block(), pyo.Block()
    in_period = matching.add_ledger(
        block.period,
        contract.periods(frame.plant.clock),
        {SUPPLIED: 1, CLAIMED: -1},
        settled=lambda state: state[green.PERIOD_SUPPLIED] - state[green.PERIOD_USED],
    )

    def timely_kwh(t: int) -> Any:
        return frame.hours[t] * (block.claimed[t] + block.waived[t]) + in_period(t)

    in_year: Term = nothing
    if contract.cheap_price_per_mwh is not None or has_series(frame, contract_key(name, green.ALLOWANCE)):
        in_year = matching.add_ledger(
            block.year,
            years,
            {SUPPLIED: 1, CLAIMED: -1, WAIVED: -1},
            settled=lambda state: state[green.YEAR_SUPPLIED] - state[green.YEAR_TIMELY],
            corrections=lambda t: -in_period(t),
        )
    kg_per_kwh = frame.number(matching.kg_per_kwh)
    frame.cost(-contract.premium_per_kg * kg_per_kwh * sum(timely_kwh(t) + in_year(t) for t in frame.slots))
    if share := contract.least_share:
        # A tank that is left short counts as unmatched use, or emptying it would pass for renewable hydrogen.
        kwh_per_kg = frame.number(lambda w: 1 / max(matching.kg_per_kwh(w), TINY))
        shortfalls = [frame.shortfalls[tank] for tank in _tanks(frame)]

        def corrections(t: int) -> Any:
            return in_period(t) + in_year(t) - share * kwh_per_kg * sum(short(t) for short in shortfalls)

        lacking = matching.add_ledger(
            block.least,
            years,
            {CLAIMED: 1, WAIVED: 1, USED: -share},
            settled=lambda s: min(s[green.YEAR_TIMELY], s[green.YEAR_SUPPLIED]) - share * s[green.YEAR_USED],
            corrections=corrections,
            is_target=True,
        )
        price = frame.number(lambda w: LACKING_SHARE * frame.plant.unserved_per_kg * (not w.as_billed))
        frame.penalty(-price * kg_per_kwh * sum(lacking(t) for t in frame.slots))


def _tanks(frame: Frame) -> list[str]:
    return [tank for site in frame.plant.sites for tank in frame.plant.tanks(site) if tank in frame.shortfalls]


class _Matching:
    """Making it adds what is claimed and waived in each slot."""

    def __init__(self, contract: RenewableHydrogen, block: Any, name: str, frame: Frame) -> None:
        self.contract, self.name, self.frame = contract, name, frame
        self.stacks = contract.electrolysers or ()
        loads = [frame.outputs.get(stack, frame.terms[stack].power) for stack in self.stacks]
        outputs = [self._output(source) for source in contract.sources or ()]

        def used(t: int) -> Any:
            return sum(load(t) for load in loads)

        cheap = frame.series(self._is_cheap)
        block.claimed, block.waived = frame.variable(), frame.variable()
        block.claims = frame.each(lambda t: block.claimed[t] <= (1 - cheap[t]) * used(t))
        block.waives = frame.each(lambda t: block.waived[t] <= cheap[t] * used(t))
        self.kw: dict[str, Term] = {
            USED: used,
            SUPPLIED: lambda t: sum(output(t) for output in outputs),
            CLAIMED: block.claimed.__getitem__,
            WAIVED: block.waived.__getitem__,
        }
        for quantity, term in self.kw.items():
            frame.tally(contract_key(name, quantity), term)

    def _output(self, source: str) -> Term:
        if source in self.frame.terms:
            return lambda t: -self.frame.terms[source].power(t)
        bought_kw = self.frame.forecast(contract_key(source, OUTPUT))
        return lambda t: bought_kw[t]

    def _is_cheap(self, window: Window) -> Array:
        allowance = window.forecasts.get(contract_key(self.name, green.ALLOWANCE))
        return np.asarray(self.contract.is_cheap(window.prices["buy"], allowance), dtype=float)

    def kg_per_kwh(self, window: Window) -> float:
        """Of all its electrolysers at full load."""
        trials = [trial for stack in self.stacks for trial in self.frame.plant.trials.extremes(stack, window.forecasts)]
        power_kw = sum(trial.flow("power") for trial in trials)
        return -sum(trial.flow("hydrogen") for trial in trials) / power_kw if power_kw else 0.0

    def add_ledger(
        self,
        block: Any,
        stretches: Periods,
        factors: Mapping[str, float],
        settled: Callable[[State], float],
        corrections: Term = nothing,
        is_target: bool = False,
    ) -> Term:
        """A balance that must not end a period below zero. Returns what is drawn from it then, in the window's share.

        What is drawn is negative where more was claimed than there is. It is positive where use that is settled, and
        that lacked supply so far, is matched after all.

            sum of (factor * tally * hours + corrections) + what is known outside the window >= drawn

        Args:
            block: A block for this ledger alone.
            stretches: Its periods.
            factors: By tally, how it counts.
            settled: Its balance in a state; negative for use that lacked supply.
            corrections: Further kWh by slot.
            is_target: Whether a negative balance stands until it is made up. Nothing can then be drawn.
        """
        frame = self.frame

        def opening_kwh(window: Window, period: int) -> float:
            state = {key: window.state[contract_key(self.name, key)] for key in self.contract.initial_state()}
            return settled(state) if stretches.of(int(state[SETTLED]) - 1) == period else 0.0

        def known_kwh(window: Window, period: int) -> float:
            opening = opening_kwh(window, period)
            kwh = opening if is_target else max(opening, 0)
            for steps in outside(window, stretches, period, int(window.state[contract_key(self.name, SETTLED)])):
                assert window.expected is not None
                for quantity, factor in factors.items():
                    kw = window.expected.over(TALLY.of(contract_key(self.name, quantity)), steps)
                    kwh += factor * kw.sum() * window.step_hours
            return kwh

        def at_close(read: Callable[[Window, int], float]) -> Any:
            return frame.by_slot(lambda w: closes(w, stretches) * by_period(w, stretches, lambda each: read(w, each)))

        def stretched(window: Window) -> Array:
            of_slots = periods_of_slots(window, stretches)
            return np.where(of_slots == of_slots[-1], stretch(window, stretches, int(of_slots[-1])), 1.0)

        def added_kwh(t: int) -> Any:
            net_kw = sum(factor * self.kw[quantity](t) for quantity, factor in factors.items())
            return factor_of_slot[t] * (frame.hours[t] * net_kw + corrections(t))

        factor_of_slot, weight = frame.by_slot(stretched), frame.by_slot(lambda w: 1 / stretched(w))
        is_due, known = frame.by_slot(lambda w: closes(w, stretches)), at_close(known_kwh)
        if is_target:
            block.drawn = frame.variable(frame.by_slot(lambda w: np.where(closes(w, stretches), -np.inf, 0.0)), 0)
        else:
            overdrawn = at_close(lambda w, period: min(known_kwh(w, period), 0))
            block.drawn = frame.variable(overdrawn, at_close(lambda w, period: max(-opening_kwh(w, period), 0)))
        balance = running_sum(block, frame, stretches, added_kwh)
        block.covered = frame.each(lambda t: is_due[t] * balance(t) + known[t] >= block.drawn[t])
        return lambda t: weight[t] * block.drawn[t]
