"""The part with which a plan allows for what forecast errors can do to a billed peak.

A peak, once drawn, is paid for the whole period. So a plan should neither raise it before it must, nor spend its
batteries on a forecast that may be too low. It therefore prices each peak over a few courses of the net demand.
They share the hour at hand, after which batteries and machines may answer each course.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.contracts.by_period import LIMIT
from cosim.core.keys import site_of
from cosim.data.base import Array
from cosim.devices.abilities import Stores
from cosim.optimise.blocks.base import sunk_floor
from cosim.optimise.contracts.peaks import BilledMeter, is_under_event
from cosim.optimise.contracts.periods import periods_of_slots
from cosim.optimise.frame import Frame, Part, Term
from cosim.optimise.outputs import DEMAND, LEVEL, PAID_FOR, TALLY
from cosim.optimise.window import Window

COURSES = ((1.1, 0.30), (3.0, 0.03))
"""Each as standard deviations above the forecast, and its probability. The forecast itself has the rest.

None lies below it. A plan takes each course as known after an hour, so a low one would have it wait too long.
"""
NO_LATER_PEAK = 0.02
"""The probability that nothing after the hour at hand comes near the peak, whatever the forecast says."""
RISK_HOURS = 24
"""The courses run for so long."""


class PeakRisk(Part):
    """Takes a share of each peak's price off the plan's own peak, and puts it on those of the `COURSES`."""

    def build(self, block: Any, frame: Frame) -> None:
        if not frame.billed_meters or not frame.needs("peak risk", lambda w: bool(w.spreads)):
            return
        block.meter = pyo.Block(range(len(frame.billed_meters)))
        for own, meter in zip(block.meter.values(), frame.billed_meters, strict=True):
            _Risk(own, meter, frame)


class _Risk:
    """Making it adds the courses of one meter to the block."""

    def __init__(self, block: Any, meter: BilledMeter, frame: Frame) -> None:
        self.meter, self.frame = meter, frame
        plant = frame.plant
        self.sites = meter.meter.sites(plant.metered_sites)
        adjustable = [name for name in plant.adjustable_kw if site_of(name) in self.sites and name in frame.headroom]
        self.batteries = {name: plant.able(Stores)[name] for name in adjustable if name in plant.able(Stores)}
        self.machines = [name for name in adjustable if name not in self.batteries]
        self.slots = round(RISK_HOURS / plant.step_hours)

        self.applies = frame.by_slot(self._applies)
        self.is_at_hand = frame.by_slot(self._is_at_hand)
        self.spread = frame.by_slot(lambda w: self._applies(w) * self._spread_kw(w))
        self.counts = {peak: self._counts(peak) for peak in meter.peaks}
        self.prices = {peak: self._price(peak) for peak in meter.peaks}
        self.paid_for = {peak: self._paid_for(peak) for peak in meter.peaks}

        block.at_hand = pyo.Block()
        self._add_peaks(block.at_hand, NO_LATER_PEAK, frame.outputs[DEMAND.of(meter.key)], self.is_at_hand)
        block.course = pyo.Block(range(len(COURSES)))
        for own, (deviations, probability) in zip(block.course.values(), COURSES, strict=True):
            self._add_course(own, deviations, probability, block.at_hand.peak)
        paid_for_kw = frame.by_slot(self._paid_for_kw)
        frame.output(PAID_FOR.of(meter.key), lambda t: paid_for_kw[t])
        self._planned_limit_kw = frame.derived_setpoints[meter.key_of(LIMIT)]
        frame.derived_setpoints[meter.key_of(LIMIT)] = self._limit_kw

    def _spread_kw(self, window: Window) -> Array:
        """Errors at different sites are taken to be independent."""
        variances = [window.means(window.spreads[site]) ** 2 for site in self.sites if site in window.spreads]
        return np.sqrt(sum(variances, np.zeros(window.slots)))

    def _applies(self, window: Window) -> Any:
        of_slots = periods_of_slots(window, self.meter.periods)
        is_uncertain = any(site in window.spreads for site in self.sites)
        is_calm = not is_under_event(window, self.frame.plant)
        return (window.offsets < RISK_HOURS) & (of_slots == of_slots[0]) & (is_uncertain and is_calm)

    def _is_at_hand(self, window: Window) -> Any:
        """The slots that are executed before the next plan is made."""
        hour_steps = round(1 / window.step_hours)
        return (window.starts < hour_steps - window.start % hour_steps) & self._applies(window)

    def _counts(self, peak: str) -> Any:
        return self.frame.by_slot(lambda w: self._applies(w) & self.meter.counts(w, peak))

    def _price(self, peak: str) -> Any:
        contract, clock = self.meter.contract, self.meter.clock
        return self.meter.spanned.number(
            0, lambda w, period: contract.least_price(peak, period, clock) * self._applies(w)[0]
        )

    def _paid_for(self, peak: str) -> Any:
        return self.meter.spanned.number(0, lambda window, period: self.meter.paid_for_kw(window, peak, period))

    def _paid_for_kw(self, window: Window) -> Array:
        """In each slot of the first period, the lowest of the peaks that count; else the connection's limit."""
        meter, period = self.meter, self.meter.periods.of(window.start)
        lowest_kw = np.full(window.slots, meter.import_kw)
        for peak in meter.peaks:
            peak_kw = meter.paid_for_kw(window, peak, period)
            lowest_kw = np.where(meter.counts(window, peak), np.minimum(lowest_kw, peak_kw), lowest_kw)
        return lowest_kw

    def _each(self, rule: Term) -> Any:
        return self.frame.each(lambda t: rule(t) if t < self.slots else pyo.Constraint.Skip)

    def _add_peaks(self, block: Any, probability: float, drawn_kw: Term, within: Any) -> None:
        """Add `block.peak`, with its share of each price: drawn[t] <= peak, in slots that count and are `within`."""
        meter = self.meter
        block.peak = pyo.Var(list(meter.peaks), bounds=lambda _, peak: (self.paid_for[peak], None))
        block.under = pyo.Block(list(meter.peaks))

        def stays_under(peak: str) -> Any:
            return self._each(lambda t: within[t] * self.counts[peak][t] * drawn_kw(t) <= block.peak[peak])

        for peak, planned_kw in meter.peaks.items():
            block.under[peak].stays = stays_under(peak)
            weight = probability * meter.spanned.weight(0)
            self.frame.cost(weight * self.prices[peak] * (block.peak[peak] - planned_kw[0]))

    def _add_course(self, block: Any, deviations: float, probability: float, at_hand: Any) -> None:
        """drawn[t] = metered[t] + deviations * spread[t] - relief[t], and no peak is below that `at_hand`"""
        block.device = pyo.Block([*self.batteries, *self.machines])
        reliefs = [self._add_relief(block.device[name], name) for name in block.device]

        def drawn_kw(t: int) -> Any:
            return self.meter.kw(t) + deviations * self.spread[t] - sum(relief[t] for relief in reliefs)

        self._add_peaks(block, probability, drawn_kw, self.applies)
        block.no_lower = pyo.Constraint(list(self.meter.peaks), rule=lambda _, peak: block.peak[peak] >= at_hand[peak])

    def _add_relief(self, block: Any, name: str) -> Any:
        """The kW by which a device draws less than planned. In the hour at hand it can only be made to draw less.

        level[t] - spent[t] stays within a battery's bounds, with spent[t] = spent[t-1] + relief[t] * hours / efficiency
        """
        frame = self.frame
        room, widest_kw = frame.headroom[name], frame.plant.adjustable_kw[name]
        may_draw_more = name in self.batteries
        least = frame.by_slot(lambda w: -widest_kw * may_draw_more * (self._applies(w) & ~self._is_at_hand(w)))
        block.relief = frame.variable(least, lambda t: widest_kw * self.applies[t])
        block.less = self._each(lambda t: block.relief[t] <= room.less[0](t))
        if store := self.batteries.get(name):
            _, _, highest = store.levels
            floor = frame.by_slot(lambda w: sunk_floor(store, name, w))
            level = frame.outputs[LEVEL.of(name)]
            extent = frame.by_slot(lambda w: highest * self._applies(w))
            block.spent = spent = frame.variable(lambda t: -extent[t], extent)

            def is_spent(t: int) -> Any:
                before = spent[t - 1] if t else 0
                return spent[t] == self.applies[t] * (before + frame.hours[t] * block.relief[t] / store.efficiency_out)

            block.spending = self._each(is_spent)
            block.more = self._each(lambda t: -block.relief[t] <= room.more[0](t))
            block.bounded = self._each(lambda t: (floor[t], level(t) - spent[t], highest))
        return block.relief

    def _limit_kw(self, window: Window, outputs: Mapping[str, Array]) -> Array:
        """In the hour at hand the plant holds the peaks as low as that hour allows. Later rises may prove needless."""
        meter = self.meter
        limit_kw, period = self._planned_limit_kw(window, outputs), meter.periods.of(window.start)
        for peak in meter.peaks:
            holds = self._is_at_hand(window) & meter.counts(window, peak)
            paid_for_kw = meter.paid_for_kw(window, peak, period)
            peak_kw = outputs[DEMAND.of(meter.key)][holds].max(initial=paid_for_kw)
            limit_kw = np.where(holds, np.minimum(limit_kw, peak_kw), limit_kw)
        return np.asarray(np.maximum(limit_kw, outputs[TALLY.of(meter.key)]))
