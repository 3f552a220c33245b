"""Looks at all that an environment's episodes may bring, before its spaces are fixed."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import timedelta
from typing import Self

import numpy as np

from cosim.control.base import Controller
from cosim.engine.checks import Checked, examine
from cosim.gym.dates import Dates, checked_on
from cosim.gym.encoding import longest_day_steps
from cosim.gym.scales import usual_limit
from cosim.scenario.schema import Scenario


@dataclass(frozen=True)
class Survey:
    """What any of the episodes needs room for."""

    first: Checked
    """The earliest episode."""
    usual_limits: dict[str, float]
    """Of each limit that an event lowers, its value without events."""
    day_steps: int
    """The steps of the longest day."""
    notices: list[str]

    @classmethod
    def of(cls, scenario: Scenario, dates: Dates | None, agent: Controller) -> Self:
        """Of a scenario on these dates, or on its own. Raises `InputError` if it cannot run on one."""
        if dates is None:
            only = examine(scenario, agent)
            return cls(only, usual_limits_of(only), longest_day_steps(only.inputs.clock), only.notices)

        starts = dates.starts(scenario.days)
        first = checked_on(starts[0], scenario, agent)
        limits: dict[str, float] = {}
        day_steps = 0
        notices_by_run = {}
        for run in dates.covering_runs(scenario, agent):
            limits |= usual_limits_of(run)
            day_steps = max(day_steps, longest_day_steps(run.inputs.clock))
            notices_by_run[_days_of(run)] = run.notices
        notices = _merged(notices_by_run)
        others = {starts[len(starts) // 2], starts[-1]} - {starts[0]}
        if others and all(_has_same_truth(first, checked_on(start, scenario, agent)) for start in sorted(others)):
            notices.append("dates: prices, weather and demand do not follow the date; use dated files or weather")
        return cls(first, limits, day_steps, notices)

    @property
    def series(self) -> list[str]:
        """The keys of all forecasts."""
        return list(dict.fromkeys([*self.first.inputs.sources, *self.usual_limits]))


def usual_limits_of(run: Checked) -> dict[str, float]:
    """Of each limit that an event lowers in a run, its value without events."""
    keys = [key for key, source in run.inputs.sources.items() if source.usual is not None]
    return {key: usual_limit(run.plant, key) for key in keys}


def _days_of(run: Checked) -> str:
    scenario = run.inputs.scenario
    return f"{scenario.start}..{scenario.start + timedelta(days=scenario.days - 1)}"


def _merged(notices_by_run: dict[str, list[str]]) -> list[str]:
    """Each notice once. One that does not hold for all runs says for which."""
    runs_by_notice = defaultdict(list)
    for run, notices in notices_by_run.items():
        for notice in dict.fromkeys(notices):
            runs_by_notice[notice].append(run)
    merged = []
    for notice, runs in runs_by_notice.items():
        if len(runs) == len(notices_by_run):
            merged.append(notice)
        elif len(runs) == 1:
            merged.append(f"{notice} (on the dates {runs[0]})")
        else:
            merged.append(f"{notice} (on the dates {runs[0]} and others)")
    return merged


def _has_same_truth(one: Checked, other: Checked) -> bool:
    ours, theirs = _truth(one), _truth(other)
    return len(ours) == len(theirs) and all(map(np.array_equal, ours, theirs))


def _truth(run: Checked) -> list[np.ndarray]:
    return [*run.inputs.prices.values(), *(source.truth for source in run.inputs.sources.values())]
