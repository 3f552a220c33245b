"""The local calendar months of a run's steps."""

from typing import NamedTuple

import pandas as pd

from cosim.report.stored import StoredRun

MOST_IN_A_TABLE = 12


class Month(NamedTuple):
    name: str
    """As in `2025-03`."""
    days: float
    """Those that the run covers. A failed run can end within a day."""

    @property
    def is_part(self) -> bool:
        return self.days < int(pd.Period(self.name).days_in_month)

    @property
    def heading(self) -> str:
        """A part of a month has its days on a second line."""
        period = pd.Period(self.name)
        if not self.is_part:
            return str(period.strftime("%b %Y"))
        return f"{period.strftime('%b %Y')}\n{round(self.days, 2):g} of {period.days_in_month} days"


def month_of_steps(run: StoredRun) -> pd.Index:
    """The name of the month in which each step begins."""
    times = pd.to_datetime(run.table.index, utc=True).tz_convert(run.timezone)
    return pd.Index(times.tz_localize(None).to_period("M").astype(str), name="month")


def months(run: StoredRun) -> list[Month]:
    """Those in which the run has a step."""
    found = []
    for name, starts in run.table.index.groupby(month_of_steps(run)).items():
        first = starts[0].tz_convert(run.timezone)
        end = (starts[-1] + pd.Timedelta(hours=run.hours)).tz_convert(run.timezone)
        on_the_clock = end.tz_localize(None) - first.tz_localize(None)
        found.append(Month(name, on_the_clock / pd.Timedelta(days=1)))
    return found


def side_by_side(all_months: list[Month]) -> dict[str, list[Month]]:
    """The months of each table, by what its title gains. More than twelve are split by year."""
    if len(all_months) <= MOST_IN_A_TABLE:
        return {"": all_months}
    years: dict[str, list[Month]] = {}
    for month in all_months:
        years.setdefault(f", {month.name[:4]}", []).append(month)
    return years
