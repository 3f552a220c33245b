"""The errors of a user's recorded forecasts, day by day."""

from zoneinfo import ZoneInfo

import numpy as np

from cosim.data.base import Array
from cosim.data.clock import Clock
from cosim.data.series import Table, read_whole
from cosim.errors import InputError

_FEWEST_DAYS = 2


def recorded_errors(history: Table, run: Clock) -> tuple[Array, tuple[str, ...]]:
    """A row of 24 hours per whole local day, at the run's step, as shares of the record's mean; and notices."""
    assert isinstance(history.forecast, Table)
    try:
        records = [read_whole(series, run.step_minutes) for series in (history, history.forecast)]
    except InputError as error:
        raise InputError(f"history: {error}") from None
    (first, values), length = records[0], 1440 // run.step_minutes
    zone = run.timezone if first.timestamp() else "UTC"  # rows without stamps count from 0, and begin at midnight
    clock = Clock(str(first.astimezone(ZoneInfo(zone)).date()), zone, len(values) // length + 2, run.step_minutes)
    actual, forecast = (_laid_out(values, clock.step_at(start), clock.steps) for start, values in records)
    days = [slice(start, end) for start, end in zip(clock.day_starts, clock.day_starts[1:], strict=False)]
    whole = [day for day in days if day.stop - day.start == length and np.isfinite(actual[day] + forecast[day]).all()]
    if len(whole) < _FEWEST_DAYS:
        raise InputError(f"history: {len(whole)} whole days have both an actual and a forecast; give a longer record")
    actuals, forecasts = (np.array([series[day] for day in whole]) for series in (actual, forecast))
    mean, expected = np.abs(actuals).mean(), np.abs(forecasts).mean()
    if not mean / 3 < expected < 3 * mean:
        raise InputError(
            f"history: the actuals average {mean:g} and the forecasts {expected:g}; give both the same unit and `scale`"
        )
    seen = sum(bool(np.isfinite(actual[day]).any()) for day in days)
    notice = f"history: {len(whole)} of {seen} days are used; the others have a gap or a clock change"
    return (forecasts - actuals) / mean, (notice,) * (seen > len(whole))


def _laid_out(values: Array, first: int, steps: int) -> Array:
    index = np.arange(steps) - first
    return np.where((index >= 0) & (index < len(values)), values.take(index, mode="clip"), np.nan)
