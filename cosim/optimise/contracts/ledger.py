"""A balance of energy that must not end a period below zero, in a plan."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim.contracts.base import SETTLED
from cosim.core.keys import contract_key
from cosim.data.base import Array
from cosim.data.calendar import Periods
from cosim.optimise.blocks.base import nothing
from cosim.optimise.contracts.periods import closes, outside, periods_of_slots, running_sum, stretch
from cosim.optimise.frame import Frame, Term
from cosim.optimise.outputs import TALLY
from cosim.optimise.window import Window


@dataclass(frozen=True)
class Ledger:
    """It adds up a contract's tallies over each period."""

    contract: str
    """The contract's name."""
    periods: Periods
    factors: Mapping[str, float]
    """By the quantity of a tally, how it counts."""
    settled_kwh: Callable[[Mapping[str, float]], float]
    """The balance in the contract's state, by quantity. It is negative for use that has lacked supply so far."""
    is_target: bool = False
    """Whether such a lack stands until it is made up. Otherwise that use was never claimed, and still can be."""

    def add(self, block: Any, frame: Frame, corrections: Term = nothing) -> Term:
        """Returns the kWh that are drawn from it as a period ends, in the window's share of that period.

            sum of (factor * tally * hours + corrections) + what is known outside the window >= drawn

        They are negative where more is claimed than there is, and positive where settled use is matched after all.
        """
        tallies = {quantity: frame.outputs[self._tally(quantity)] for quantity in self.factors}
        stretched, weight = frame.by_slot(self._stretch), frame.by_slot(lambda w: 1 / self._stretch(w))
        is_due = frame.by_slot(lambda w: closes(w, self.periods))
        known = frame.by_slot(lambda w: self._at_close(w, frame, self._known_kwh))

        def added_kwh(t: int) -> Any:
            net_kw = sum(factor * tallies[quantity](t) for quantity, factor in self.factors.items())
            return stretched[t] * (frame.hours[t] * net_kw + corrections(t))

        if self.is_target:
            block.drawn = frame.variable(frame.by_slot(lambda w: np.where(closes(w, self.periods), -np.inf, 0.0)), 0)
        else:
            overdrawn = frame.by_slot(lambda w: self._at_close(w, frame, self._known_kwh).clip(max=0))
            unmatched = frame.by_slot(lambda w: -self._at_close(w, frame, self._opening_kwh).clip(max=0))
            block.drawn = frame.variable(overdrawn, unmatched)
        balance = running_sum(block, frame, self.periods, added_kwh)
        block.covered = frame.each(lambda t: is_due[t] * balance(t) + known[t] >= block.drawn[t])
        return lambda t: weight[t] * block.drawn[t]

    def _tally(self, quantity: str) -> str:
        return TALLY.of(contract_key(self.contract, quantity))

    def _stretch(self, window: Window) -> Array:
        """By slot. Only the window's last period can go on beyond it."""
        of_slots = periods_of_slots(window, self.periods)
        return np.where(of_slots == of_slots[-1], stretch(window, self.periods, int(of_slots[-1])), 1.0)

    def _at_close(
        self, window: Window, frame: Frame, read: Callable[[Window, Mapping[str, float], int], float]
    ) -> Array:
        """What `read` gives for a period, in the slot that closes it. Only the first and the last reach outside."""
        quantities = frame.plant.contracts[self.contract].initial_state()
        state = {quantity: window.state[contract_key(self.contract, quantity)] for quantity in quantities}
        of_slots = periods_of_slots(window, self.periods)
        values = np.zeros(window.slots)
        for period in {int(of_slots[0]), int(of_slots[-1])}:
            values[closes(window, self.periods) & (of_slots == period)] = read(window, state, period)
        return values

    def _opening_kwh(self, window: Window, state: Mapping[str, float], period: int) -> float:
        is_under_way = self.periods.of(int(state[SETTLED]) - 1) == period
        return self.settled_kwh(state) if is_under_way else 0.0

    def _known_kwh(self, window: Window, state: Mapping[str, float], period: int) -> float:
        """What is settled of a period, and what is expected of it outside the window."""
        opening_kwh = self._opening_kwh(window, state, period)
        kwh = opening_kwh if self.is_target else max(opening_kwh, 0)
        for steps in outside(window, self.periods, period, int(state[SETTLED])):
            assert window.expected is not None
            for quantity, factor in self.factors.items():
                kwh += factor * window.expected.over(self._tally(quantity), steps).sum() * window.step_hours
        return kwh
