"""One meter of a demand charge or a tariff, in a plan: what is known of its periods, and its peaks."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.contracts.base import SETTLED
from cosim.contracts.by_period import INTERVAL_KWH, LIMIT, METERED_KW, ByPeriod, Totals
from cosim.contracts.on_meters import MeterPoint
from cosim.core.keys import contract_key, parse_key
from cosim.data.base import Array
from cosim.data.calendar import intervals
from cosim.devices.abilities import Stores
from cosim.devices.plant import Plant
from cosim.optimise.blocks.base import NUDGE
from cosim.optimise.contracts.base import meter_of
from cosim.optimise.contracts.periods import Spanned, closes, outside, periods_of_slots, run_steps, running_sum
from cosim.optimise.frame import Frame, Term
from cosim.optimise.outputs import DEMAND, LEVEL, TALLY
from cosim.optimise.window import Window


def is_under_event(window: Window, plant: Plant) -> bool:
    """Whether a window begins in an outage or under a cap.

    A surprise is planned as if it went on. Any wish to keep batteries full would then shed customers now, not later.
    """
    keys = (key for key in map(parse_key, window.forecasts) if key.is_limit)
    return any(window.forecasts[key][0] < plant.usual_limit(key) for key in keys)


class BilledMeter:
    """Making it adds the meter's peaks to the block.

    Args:
        contract: The demand charge or the tariff.
        block: A block for this meter alone.
        name: The contract's.
        meter: One of its meters.
        frame: The frame that the block is built with.
        following: How many periods after the window's last its peaks bear on.
    """

    def __init__(
        self, contract: ByPeriod, block: Any, name: str, meter: MeterPoint, frame: Frame, following: int = 0
    ) -> None:
        self.contract, self.name, self.meter, self.frame = contract, name, meter, frame
        self.clock = frame.plant.clock
        self.periods = contract.periods(self.clock)
        self.spanned = Spanned(frame, name, self.periods, following)
        self.kw, self.export_kw, self.import_kw = meter_of(frame, meter.sites(frame.plant.metered_sites))
        self.key = self.key_of(METERED_KW)
        """Of its outputs."""
        self._known: tuple[Window, dict[int, Totals]] | None = None
        frame.tally(self.key, self.kw)

        self.peaks: dict[str, list[Any]] = {}
        """By quantity, an expression for each period."""
        if contract.peaks:
            block.demand, block.peak = pyo.Block(), pyo.Block(contract.peaks)
            demand = self._add_demand(block.demand)
            self.peaks = {peak: self._add_peak(block.peak[peak], peak, demand) for peak in contract.peaks}
            frame.output(DEMAND.of(self.key), demand)
            frame.derived_setpoints[self.key_of(LIMIT)] = self._limit_kw
            frame.billed_meters.append(self)
            self._prefer_full_batteries()

    def known(self, window: Window, period: int) -> Totals:
        """A period's totals without the window: what is settled, and what is expected outside it."""
        if self._known is None or self._known[0] is not window:
            self._known = window, self._all_known(window)
        return self._known[1][period]

    def paid_for_kw(self, window: Window, peak: str, period: int) -> float:
        """How high a peak can go at no further charge, given the `known` totals."""
        return self.contract.paid_for_kw(peak, self.known(window, period), period, self.clock)

    def number(self, number: int, read: Callable[[Totals, int], float]) -> Any:
        """A parameter, read from the `known` totals and the run's period that has this `number`."""
        return self.spanned.number(number, lambda window, period: read(self.known(window, period), period))

    def billed_anyway(self, number: int) -> Any:
        """A parameter: the part of a period's bill that is none of the window's doing."""

        def read(window: Window, period: int) -> float:
            steps, own = self.periods.steps(period), run_steps(window)
            if own.start <= steps.start and steps.stop <= own.stop:
                return 0.0
            return sum(self.contract.items(self.known(window, period), period, self.clock).values())

        return self.spanned.number(number, read)

    def key_of(self, quantity: str) -> str:
        """The key of this meter's own state, setpoint or output."""
        return contract_key(self.name, self.meter.quantity(quantity))

    def _all_known(self, window: Window) -> dict[int, Totals]:
        contract, clock = self.contract, self.clock
        totals = {quantity: window.state[self.key_of(quantity)] for quantity in contract.meter_state()}
        settled_steps = int(totals[SETTLED])
        last_settled = self.periods.of(settled_steps - 1)
        known = {}
        for period in range(max(last_settled, 0), self.spanned.of_window(window).stop):
            if period > last_settled:
                totals = contract.opened(totals, period, clock)
            for steps in outside(window, self.periods, period, settled_steps):
                assert window.expected is not None
                kw = window.expected.over(TALLY.of(self.key), steps)
                totals = contract.tallied(totals | {INTERVAL_KWH: 0.0}, kw, steps.start, clock)
            known[period] = totals
        return known

    def _add_demand(self, block: Any) -> Term:
        """The mean import of a demand interval, in the slot with which it ends. A longer slot has its own mean.

        drawn[t] >= max(metered[t], 0)
        demand[t] = (what was drawn in the interval before the window + sum of drawn * hours) / the interval's hours
        """
        frame, stretches = self.frame, intervals(self.clock, self.contract.interval_minutes)
        if len(stretches) == self.clock.steps:
            return self.kw

        def begun_steps(window: Window) -> int:
            """Of the first interval, those that are settled."""
            is_present = window.state[self.key_of(SETTLED)] == window.start
            return (window.start - stretches.steps(stretches.of(window.start)).start) * is_present

        def begun_kwh(window: Window) -> float:
            return window.state[self.key_of(INTERVAL_KWH)] if begun_steps(window) else 0.0

        def per_hour(window: Window) -> Array:
            ends = np.array(window.edges[1:])[closes(window, stretches)]
            factors = np.zeros(window.slots)
            factors[closes(window, stretches)] = 1 / (np.diff(ends, prepend=-begun_steps(window)) * window.step_hours)
            return factors

        begun, factor = frame.number(begun_kwh), frame.by_slot(per_hour)
        block.drawn = frame.variable(0, self.import_kw)
        block.draws = frame.each(lambda t: block.drawn[t] >= self.kw(t))
        kwh = running_sum(block, frame, stretches, lambda t: frame.hours[t] * block.drawn[t] + (0 if t else begun))
        return lambda t: factor[t] * kwh(t)

    def counts(self, window: Window, peak: str) -> Any:
        """Whether each slot counts toward a peak. Its demand interval does if that begins at such a time."""
        stretches = intervals(self.clock, self.contract.interval_minutes)
        steps = np.arange(run_steps(window).start, run_steps(window).stop)
        interval_starts = stretches.edges[stretches.of_each(steps)]
        return window.means(self.contract.counted(peak, self.clock)[interval_starts].astype(float)) > 0

    def _add_peak(self, block: Any, peak: str, demand: Term) -> list[Any]:
        """Only a rise is a decision, since a lower peak cannot be had any more.

        demand[t] <= known peak + rise        in the slots that count
        """
        frame, spanned = self.frame, self.spanned
        counts = frame.by_slot(lambda w: self.counts(w, peak))
        known_kw = [self.number(number, lambda totals, _: totals[peak]) for number in spanned.numbers]
        room_kw = [self.number(number, lambda _, __: self.import_kw) for number in spanned.numbers]
        block.rise = pyo.Var(spanned.numbers, bounds=lambda _, number: (0, room_kw[number]))
        peaks = [known_kw[number] + block.rise[number] for number in spanned.numbers]
        block.covers = frame.each(lambda t: counts[t] * demand(t) <= spanned.at(t, peaks))
        return peaks

    def _prefer_full_batteries(self) -> None:
        """Where it costs the same, a plan on forecasts charges early and discharges late, in case of a surprise."""
        frame, plant = self.frame, self.frame.plant
        nudge = frame.number(lambda w: NUDGE * (w.on_forecasts and not is_under_event(w, plant)))
        for site in self.meter.sites(plant.metered_sites):
            for name in sorted(plant.able(Stores, site).keys() & plant.adjustable_kw.keys() & set(frame.levels)):
                frame.cost(-nudge * frame.total(frame.outputs[LEVEL.of(name)]))

    def _limit_kw(self, window: Window, outputs: Mapping[str, Array]) -> Array:
        """What the plant can draw in each slot without raising a peak beyond the plan's."""
        demand_kw, of_slots = outputs[DEMAND.of(self.key)], periods_of_slots(window, self.periods)
        limit_kw = np.full(window.slots, np.nan)
        for peak in self.contract.peaks:
            counts = self.counts(window, peak)
            for period in np.unique(of_slots[counts]).tolist():
                slots = counts & (of_slots == period)
                peak_kw = demand_kw[slots].max(initial=self.paid_for_kw(window, peak, period))
                limit_kw[slots] = np.fmin(limit_kw[slots], peak_kw)
        return np.asarray(np.maximum(limit_kw, outputs[TALLY.of(self.key)]))
