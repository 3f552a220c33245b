"""A utility's rate in a plan.

Energy is priced slot by slot at the first tier's price. All else is priced on each month's totals.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.contracts.by_period import PEAK, Totals
from cosim.contracts.tariff import EXPORT_CREDIT, YEAR_COST, YEAR_ENERGY_COST, Month, Tariff, energy_of, months, peak_of
from cosim.data.base import Array
from cosim.data.rates import Tiers
from cosim.optimise.contracts.base import build_contract, split_priced
from cosim.optimise.contracts.peaks import BilledMeter
from cosim.optimise.contracts.periods import run_steps, stretch
from cosim.optimise.contracts.tiers import add_beyond
from cosim.optimise.frame import Frame
from cosim.optimise.window import Window

Read = Callable[[Totals, Month], float]


@build_contract.register
def _tariff(contract: Tariff, block: Any, name: str, frame: Frame) -> None:
    block.meter = pyo.Block(range(len(contract.meters)))
    for own, point in zip(block.meter.values(), contract.meters, strict=True):
        meter = BilledMeter(contract, own, name, point, frame, following=contract.rate.ratchet.months_back)
        prices = _Prices(contract, own, meter)
        own.month = pyo.Block(meter.spanned.numbers)
        bills = [_MonthlyBill(contract, own.month[number], meter, prices, number) for number in meter.spanned.numbers]
        if contract.has_yearly_floor:
            for bill in bills:
                bill.add_yearly_floors(bills[: bill.number + 1])


class _Prices:
    """Making it splits the meter into imports and exports, and prices both at the first tier."""

    def __init__(self, contract: Tariff, block: Any, meter: BilledMeter) -> None:
        self.contract, self.block, self.meter = contract, block, meter
        frame = meter.frame
        paid, earned = contract.prices_by_step(meter.clock, [tiers.prices[0] for tiers in contract.rate.energy])
        self.by_step = np.asarray(paid)

        def paid_in(window: Window) -> Array:
            return self.by_step[run_steps(window)]

        def earned_in(window: Window) -> Array:
            return np.asarray(earned)[run_steps(window)]

        self.paid, self.earned = frame.series(paid_in), frame.series(earned_in)
        if contract.is_net_metered:
            self.billed_kw = meter.kw
            frame.cost(frame.total(self.energy_cost_per_h))
            return
        split_priced(block, frame, meter.kw, (meter.import_kw, meter.export_kw), paid_in, earned_in)
        self.billed_kw = block.up.__getitem__
        lowest, _ = contract.prices_by_step(meter.clock, [min(tiers.prices) for tiers in contract.rate.energy])
        if meter.export_kw and np.any((lowest < earned) & (earned <= paid)):  # only a later tier is below the credit
            block.importing = frame.switch()
            block.only_import = frame.each(lambda t: block.up[t] <= meter.import_kw * block.importing[t])
            block.only_export = frame.each(lambda t: block.down[t] <= meter.export_kw * (1 - block.importing[t]))

    def energy_cost_per_h(self, t: int) -> Any:
        return self.paid[t] * self.billed_kw(t) / 1e3

    def credit_per_h(self, t: int) -> Any:
        if self.contract.is_net_metered:
            return 0
        return self.earned[t] * self.block.down[t] / 1e3


class _MonthlyBill:
    """Making it adds the month with this `number` to the block. `total` and `energy` are its charges."""

    def __init__(self, contract: Tariff, block: Any, meter: BilledMeter, prices: _Prices, number: int) -> None:
        self.contract, self.rate = contract, contract.rate
        self.block, self.meter, self.prices, self.number = block, meter, prices, number
        self.spanned, self.frame = meter.spanned, meter.frame
        self.months = months(meter.clock)
        self.weight = self.spanned.weight(number)
        block.limit = pyo.Block(pyo.Any)

        self.peak_kw = self._add_billed_peak()
        share = self._known(lambda _, month: month.share)
        energy_elsewhere = self._known(self._first_tier_cost) + self._add_energy_tiers()
        charges = share * (self._add_demand_charges() + self.rate.fixed_per_month)
        beyond_slots = energy_elsewhere + charges - self._known(lambda totals, _: totals[EXPORT_CREDIT])
        self.frame.cost(self.weight * (beyond_slots - meter.billed_anyway(number)))
        if math.isfinite(self.rate.minimum_per_month) or contract.has_yearly_floor:
            self._add_minimum(energy_elsewhere, beyond_slots, share)

    def _known(self, read: Read) -> Any:
        return self.meter.number(self.number, lambda totals, period: read(totals, self.months[period]))

    def _new_limit(self) -> Any:
        return self.block.limit[len(self.block.limit)]

    # Demand.

    def _add_billed_peak(self) -> Any:
        """billed peak >= the month's own, and the ratchet's share of each earlier month's"""
        if PEAK not in self.meter.peaks:
            return 0
        peaks, block, ratchet = self.meter.peaks[PEAK], self.block, self.rate.ratchet
        if not ratchet.months_back:
            return peaks[self.number]

        def covers(_: Any, back: int) -> Any:
            share = self._known(lambda _, month: ratchet.share(month.first_day.month, back) if back else 1.0)
            return billed_kw >= share * peaks[self.number - back]

        block.rise = pyo.Var(bounds=(0, self._known(lambda _, __: self.meter.import_kw)))
        billed_kw = self._known(self.contract.billed_peak_kw) + block.rise
        block.covers = pyo.Constraint(range(min(self.number, ratchet.months_back) + 1), rule=covers)
        return billed_kw

    def _add_demand_charges(self) -> Any:
        """For a whole month: the season's price on the billed peak, and each period's on its own."""
        rate, cost = self.rate, 0
        for tiers in dict.fromkeys(rate.monthly_demand) if PEAK in self.meter.peaks else ():
            cost += self._add_seasonal_charge(tiers)
        for period in rate.charged_demand_periods:
            cost += self._add_timed_charge(period)
        return cost

    def _add_seasonal_charge(self, tiers: Tiers) -> Any:
        in_season = self._known(lambda _, month: self.rate.monthly_demand[month.first_day.month - 1] == tiers)
        return in_season * self._tiered_peak(tiers, self.peak_kw, self.contract.billed_peak_kw, in_season)

    def _add_timed_charge(self, period: int) -> Any:
        occurs = self._known(lambda _, month: period in self.rate.demand_periods.in_month(month.first_day.month))
        peak_kw = self.meter.peaks[peak_of(period)][self.number]
        return self._tiered_peak(self.rate.demand[period], peak_kw, lambda totals, _: totals[peak_of(period)], occurs)

    def _tiered_peak(self, tiers: Tiers, peak_kw: Any, known_kw: Read, is_used: Any) -> Any:
        def beyond(limit: float, rise: float) -> Any:
            shortest = self._known(lambda *known: max(limit - known_kw(*known), 0))
            furthest = self._known(lambda *known: max(max(self.meter.import_kw, known_kw(*known)) - limit, 0))
            return add_beyond(self._new_limit(), peak_kw - limit, shortest, furthest, is_used, rise < 0)

        return tiers.prices[0] * peak_kw + sum(rise * beyond(limit, rise) for limit, rise in tiers.steps)

    # Energy.

    def _kwh_by_period(self, totals: Totals) -> Array:
        return np.array([totals[energy_of(period)] for period in range(len(self.rate.energy))])

    def _first_tier_cost(self, totals: Totals, month: Month) -> float:
        fuel = self.rate.fuel_per_kwh[month.first_day.month - 1]
        return float(self._kwh_by_period(totals) @ [tiers.prices[0] + fuel for tiers in self.rate.energy])

    def _add_energy_tiers(self) -> Any:
        """What later tiers add to the first. Periods that share a limit share its variable."""
        rises: dict[Tiers, Array] = {}
        for period, tiers in enumerate(self.rate.energy):
            for limit, rise in tiers.steps:
                boundary = Tiers((), (limit,), tiers.per_day, tiers.per_kw)
                rises.setdefault(boundary, np.zeros(len(self.rate.energy)))[period] = rise
        if not rises:
            return 0
        in_window_kwh = self.spanned.stretch(self.number) * self.spanned.total(self.number, self.prices.billed_kw)
        self.block.kwh = pyo.Var()
        known_kwh = self._known(lambda totals, _: self._kwh_by_period(totals).sum())
        self.block.counted = pyo.Constraint(expr=self.block.kwh == known_kwh + in_window_kwh)
        return sum(self._add_energy_limit(boundary, by_period) for boundary, by_period in rises.items())

    def _add_energy_limit(self, boundary: Tiers, rises: Array) -> Any:
        """The price rises by the mean of the periods' `rises`, weighted by the energy that is expected of each."""
        meter, spanned = self.meter, self.spanned

        def limit_kwh(_: Totals, month: Month) -> float:
            return boundary.limits[0] * self.contract.limit_scale(boundary, month)

        def excess_range(window: Window, period: int) -> tuple[float, float]:
            totals, month = meter.known(window, period), self.months[period]
            peaks_kw = [1.0, 1.0]
            if boundary.per_kw:
                known_kw = self.contract.billed_peak_kw(totals, month)
                peaks_kw = [known_kw, max(known_kw, meter.import_kw)]
            hours = self._hours_by_period(window, period).sum() * stretch(window, meter.periods, period)
            known_kwh, limit = self._kwh_by_period(totals).sum(), limit_kwh(totals, month)
            least_kwh = known_kwh - meter.export_kw * hours * self.contract.is_net_metered
            return least_kwh - limit * peaks_kw[1], known_kwh + meter.import_kw * hours - limit * peaks_kw[0]

        def mean_rise(window: Window, period: int) -> float:
            return float(rises @ self._expected_shares(window, period))

        excess = self.block.kwh - self._known(limit_kwh) * (self.peak_kw if boundary.per_kw else 1)
        shortest = spanned.number(self.number, lambda *at: max(-excess_range(*at)[0], 0))
        furthest = spanned.number(self.number, lambda *at: max(excess_range(*at)[1], 0))
        is_used = spanned.number(self.number, lambda *at: mean_rise(*at) != 0)
        beyond = add_beyond(self._new_limit(), excess, shortest, furthest, is_used, bool((rises < 0).any()))
        return spanned.number(self.number, mean_rise) * beyond

    def _hours_by_period(self, window: Window, period: int) -> Array:
        """The window's hours within a month, by time-of-use period."""
        steps, own = self.meter.periods.steps(period), run_steps(window)
        in_month = self.contract.energy_periods(self.meter.clock)[
            max(steps.start, own.start) : min(steps.stop, own.stop)
        ]
        return np.asarray(np.bincount(in_month, minlength=len(self.rate.energy)) * window.step_hours)

    def _expected_shares(self, window: Window, period: int) -> Array:
        """Of the month's energy, by time-of-use period. The window is taken to draw evenly, at the month's mean."""
        known_kwh = self._kwh_by_period(self.meter.known(window, period)).clip(0)
        hours = self._hours_by_period(window, period)
        other_hours = len(self.meter.periods.steps(period)) * window.step_hours - hours.sum()
        mean_kw = known_kwh.sum() / other_hours if known_kwh.any() else 1.0
        kwh = known_kwh + mean_kw * hours
        return np.asarray(kwh / max(kwh.sum(), 1e-9))

    # Minimum charges.

    def _add_minimum(self, energy_elsewhere: Any, beyond_slots: Any, share: Any) -> None:
        """total = all charges + top_up >= the minimum"""
        block, spanned, number = self.block, self.spanned, self.number
        stretched = spanned.stretch(number)
        energy_in_slots = stretched * spanned.total(number, self.prices.energy_cost_per_h)
        credit_in_slots = stretched * spanned.total(number, self.prices.credit_per_h)
        has_minimum = math.isfinite(self.rate.minimum_per_month)
        block.top_up = pyo.Var(bounds=(0, None if has_minimum else 0))
        block.energy, block.total = pyo.Var(), pyo.Var()
        block.energy_is = pyo.Constraint(expr=block.energy == energy_elsewhere + energy_in_slots)
        others = beyond_slots - energy_elsewhere - credit_in_slots
        block.total_is = pyo.Constraint(expr=block.total == block.energy + others + block.top_up)
        if has_minimum:
            block.minimum = pyo.Constraint(expr=block.total >= share * self.rate.minimum_per_month)
        self.frame.cost(self.weight * block.top_up)

    def add_yearly_floors(self, bills: "list[_MonthlyBill]") -> None:
        """If a year ends with this month, which is the last of the `bills`:

        lapsed >= -(the year's energy charges)        year_top_up >= the yearly minimum - the year's charges - lapsed
        """
        block, meter, spanned = self.block, self.meter, self.spanned
        ends_year = self._known(lambda _, month: month.ends_year)

        def in_this_year(number: int, value: Callable[[Totals], float]) -> Any:
            def read(window: Window, period: int) -> float:
                other = spanned.of_window(window)[number]
                return value(meter.known(window, other)) * (self.months[other].year == self.months[period].year)

            return spanned.number(self.number, read)

        counts = [in_this_year(bill.number, lambda _: 1.0) for bill in bills]
        energy = in_this_year(0, lambda totals: totals[YEAR_ENERGY_COST])
        total = in_this_year(0, lambda totals: totals[YEAR_COST])
        for count, bill in zip(counts, bills, strict=True):
            energy, total = energy + count * bill.block.energy, total + count * bill.block.total

        block.lapsed = pyo.Var(bounds=(0, None if self.contract.is_net_metered else 0))
        block.year_top_up = pyo.Var(domain=pyo.NonNegativeReals)
        if self.contract.is_net_metered:
            block.lapses = pyo.Constraint(expr=block.lapsed >= -ends_year * energy)
        if math.isfinite(self.rate.minimum_per_year):
            minimum = self._known(lambda _, month: month.year_share) * self.rate.minimum_per_year
            block.year_minimum = pyo.Constraint(expr=block.year_top_up + block.lapsed >= ends_year * (minimum - total))
        self.frame.cost(self.weight * (block.lapsed + block.year_top_up))
