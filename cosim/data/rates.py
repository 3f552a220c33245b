"""A utility's rate: its prices by period and tier, and when each period holds."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cosim.data.calendar import SATURDAY, LocalTimes, Steps

MONTHS = 12


@dataclass(frozen=True)
class Tiers:
    """Prices that change with the amount of a month's energy, or of its peak."""

    prices: tuple[float, ...]
    limits: tuple[float, ...] = ()
    """The amount at which each tier but the last ends."""
    per_day: bool = False
    """Whether the limits are for each day of the month."""
    per_kw: bool = False
    """Whether they are for each kW of the month's billed peak."""

    @property
    def steps(self) -> list[tuple[float, float]]:
        """Each limit, with how much the price rises there."""
        rises = [later - earlier for earlier, later in pairwise(self.prices)]
        return [(limit, rise) for limit, rise in zip(self.limits, rises, strict=True) if rise]

    def cost(self, amount: float, scale: float = 1.0) -> float:
        """Of an amount, with the limits multiplied by `scale`."""
        beyond_limits = sum(rise * max(amount - scale * limit, 0) for limit, rise in self.steps)
        return self.prices[0] * amount + beyond_limits

    def mean_price(self, amount: float, scale: float = 1.0) -> float:
        """That cost for each unit; the first tier's price for no amount, or a negative one."""
        if amount <= 0:
            return self.prices[0]
        return self.cost(amount, scale) / amount


@dataclass(frozen=True)
class TimeOfUse:
    """Which period holds when. Each table has a row for each month, and a column for each hour."""

    weekdays: tuple[tuple[int, ...], ...]
    weekends: tuple[tuple[int, ...], ...]

    def at(self, times: LocalTimes) -> Steps:
        """The period at each of these times."""
        tables = np.array([self.weekdays, self.weekends])
        is_weekend = (times.weekday >= SATURDAY).astype(int)
        return np.asarray(tables[is_weekend, times.month - 1, times.minute // 60])

    def in_month(self, month: int) -> set[int]:
        """The periods of a month, from 1 for January."""
        return {*self.weekdays[month - 1], *self.weekends[month - 1]}


ALWAYS = TimeOfUse(((0,) * 24,) * MONTHS, ((0,) * 24,) * MONTHS)
FREE = Tiers((0.0,))


@dataclass(frozen=True)
class Ratchet:
    """The monthly demand charge is on at least a share of the highest of some earlier months' peaks."""

    shares: tuple[float, ...] = (0.0,) * MONTHS
    """For each month that is billed, from January."""
    months_back: int = 0
    counted: tuple[bool, ...] = (True,) * MONTHS
    """Whether the peak of each month, from January, is among those."""

    def share(self, month: int, back: int) -> float:
        """Of the peak so many months `back`, in the bill of a `month` from 1 for January."""
        if not 1 <= back <= self.months_back or not self.counted[(month - 1 - back) % MONTHS]:
            return 0.0
        return self.shares[month - 1]


@dataclass(frozen=True)
class Rate:
    """Prices are per kWh and per kW, with their adjustments."""

    name: str
    energy: tuple[Tiers, ...]
    """By period."""
    energy_periods: TimeOfUse
    sell_per_kwh: tuple[float, ...]
    """By the same periods."""
    fuel_per_kwh: tuple[float, ...]
    """Added to every energy price, by month from January."""
    demand: tuple[Tiers, ...]
    """By period; each is paid on the month's peak within it."""
    demand_periods: TimeOfUse
    monthly_demand: tuple[Tiers, ...]
    """Paid on the month's peak at any time, by month from January."""
    demand_minutes: int
    ratchet: Ratchet
    fixed_per_month: float
    minimum_per_month: float = -math.inf
    minimum_per_year: float = -math.inf
    is_net_metered: bool = False
    notices: tuple[str, ...] = ()
    """On each field that is not billed, or not as it is written."""

    @property
    def needs_monthly_peak(self) -> bool:
        """Whether the month's peak at any time bears on the bill."""
        is_charged = any(any(tiers.prices) for tiers in self.monthly_demand)
        return is_charged or any(tiers.per_kw and tiers.steps for tiers in self.energy)

    @property
    def has_common_tiers(self) -> bool:
        """Whether all periods of a month change their energy prices at the same limits, and by as much."""
        for month in range(1, MONTHS + 1):
            in_use = [self.energy[period] for period in self.energy_periods.in_month(month)]
            rises = {tuple((limit, round(rise, 9)) for limit, rise in tiers.steps) for tiers in in_use}
            if len(rises) > 1 or len({(tiers.per_day, tiers.per_kw) for tiers in in_use if tiers.steps}) > 1:
                return False
        return True

    @property
    def charged_demand_periods(self) -> list[int]:
        """The periods whose peak has a price."""
        return [period for period, tiers in enumerate(self.demand) if any(tiers.prices)]
