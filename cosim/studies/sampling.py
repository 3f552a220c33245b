"""What differs between replicates: the seed, and optionally the day."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import Any

from cosim.data.base import stream
from cosim.errors import InputError
from cosim.scenario.loading import load_scenario
from cosim.scenario.schema import Scenario

Period = tuple[date, date]


def replicate_seed(seed: int, replicate: int) -> int:
    """The first replicate is the scenario as it stands. Studies with neighbouring seeds share no replicate."""
    return int(stream(seed, "replicate", replicate).integers(2**48)) if replicate else seed


def period(days: str | Sequence[date | str], year: int) -> Period:
    """The first and last day of `year`, `FIRST..LAST` or a pair of dates."""
    if days == "year":
        return date(year, 1, 1), date(year, 12, 31)
    try:
        first, last = (date.fromisoformat(str(day)) for day in (days.split("..") if isinstance(days, str) else days))
    except (ValueError, TypeError):
        raise InputError(f"--sample-days {days}: write `year`, or a period like 2024-03-01..2024-10-31") from None
    return first, last


def latin_starts(within: Period, days: int, count: int, seed: int) -> list[date]:
    """One start from each of `count` equal parts of the period, in random order, so any first few are a fair sample."""
    first, last = within
    choices = (last - first).days + 2 - days
    if choices < 1:
        raise InputError(f"--sample-days: {first} to {last} does not hold a run of {days} days; widen the period")
    random = stream(seed, "days")
    shares = (random.permutation(count) + random.random(count)) / count
    return [first + timedelta(days=int(share * choices)) for share in shares]


def replicate_of(scenario: Scenario, seed: int, start: date, mirrored: bool = False) -> Scenario:
    """The scenario on another seed and day. Data taken `from_date` moves along, or every day would read the same."""
    overrides: dict[str, Any] = {"seed": seed, "start": start}
    if mirrored:
        overrides["mirrored"] = not scenario.mirrored
    if shift := start - scenario.start:
        overrides |= {key: day + shift for key, day in _from_dates(scenario.model_dump(exclude_unset=True))}
    return load_scenario(scenario, overrides)


def _from_dates(data: dict[Any, Any], prefix: str = "") -> Iterator[tuple[str, date]]:
    for key, value in data.items():
        if key == "forecast" and isinstance(value, tuple):
            value = dict(enumerate(value))
        if key == "from_date" and isinstance(value, date):
            yield f"{prefix}{key}", value
        elif isinstance(value, dict) and key not in ("options", "history"):
            yield from _from_dates(value, f"{prefix}{key}.")
