"""The days on which episodes may lie."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from typing import Self

import numpy as np

from cosim.control.base import Controller
from cosim.engine.checks import Checked, examine
from cosim.errors import InputError
from cosim.scenario.loading import load_scenario
from cosim.scenario.schema import Scenario
from cosim.studies.sampling import Period, period, replicate_of

Written = str | Sequence[date | str] | Sequence[Sequence[date | str]]
"""`year`, `FIRST..LAST`, a pair of dates, or a list of such periods."""


@dataclass(frozen=True)
class Dates:
    """Periods that do not overlap, in their order. An episode lies wholly within one."""

    periods: tuple[Period, ...]

    @classmethod
    def read(cls, written: Written, year: int) -> Self:
        """From what the user wrote. `year` is the scenario's."""
        several = written if _is_list_of_periods(written) else [written]
        try:
            periods = sorted(period(each, year) for each in several)  # type: ignore[arg-type]
        except InputError:
            raise InputError(
                f"dates: {written!r} is no period; write 'year', one like '2024-03-01..2024-10-31', or a list of those"
            ) from None
        for (_, last), (first, _) in pairwise(periods):
            if first <= last:
                raise InputError(f"dates: two periods hold {first}; join them, or shorten one")
        return cls(tuple(periods))

    def starts(self, days: int) -> list[date]:
        """Every date on which an episode of so many days can start."""
        starts = []
        for first, last in self.periods:
            count = (last - first).days + 2 - days
            if count < 1:
                raise InputError(
                    f"dates: {first} to {last} does not hold an episode of {days} days; "
                    "widen the period, or lower the scenario's `days`"
                )
            starts += [first + timedelta(days=day) for day in range(count)]
        return starts

    def draw(self, random: np.random.Generator, days: int) -> date:
        """One of the `starts`, each as likely as any other."""
        starts = self.starts(days)
        return starts[random.integers(len(starts))]

    def covering_runs(self, scenario: Scenario, controller: Controller) -> Iterator[Checked]:
        """Checked runs that hold every day between them. Raises `InputError` if the data lacks one."""
        for first, last in self.periods:
            try:
                as_one_run = load_scenario(scenario, {"days": (last - first).days + 1})
                yield checked_on(first, as_one_run, controller)
            except InputError:  # data without dates starts anew in each episode, and need be no longer than one
                starts = Dates(((first, last),)).starts(scenario.days)
                last_first = dict.fromkeys([starts[-1], *starts[:: scenario.days]])  # data most often ends early
                for start in last_first:
                    yield checked_on(start, scenario, controller)


def on_date(start: date, scenario: Scenario) -> Scenario:
    """The scenario from another day on, as in a study with sampled days."""
    return replicate_of(scenario, scenario.seed, start)


def checked_on(start: date, scenario: Scenario, controller: Controller) -> Checked:
    """The same, checked."""
    try:
        return examine(on_date(start, scenario), controller)
    except InputError as error:
        raise InputError(
            f"dates: an episode from {start} cannot run: {error}; or leave its days out of `dates`"
        ) from None


def _is_list_of_periods(written: Written) -> bool:
    if isinstance(written, str) or not isinstance(written, Sequence) or not written:
        return False
    first = written[0]
    if isinstance(first, str):
        return ".." in first or first == "year"
    return isinstance(first, Sequence)
