"""The errors of a user's recorded forecasts, day by day."""

from datetime import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

from cosim.data.base import Array
from cosim.data.clock import DAY_MINUTES, Clock
from cosim.data.series import Table, read_whole
from cosim.errors import InputError

_FEWEST_DAYS = 2


def recorded_errors(history: Table, run: Clock) -> tuple[Array, tuple[str, ...]]:
    """The errors of each whole local day of a record, and notices.

    Args:
        history: The actual values, with what was forecast for them as its `forecast`.
        run: Gives the step and the time zone.

    Returns:
        A row of 24 hours for each day: the forecast less the actual, as a share of the record's mean.
    """
    assert isinstance(history.forecast, Table)
    try:
        actual_start, actual = read_whole(history, run.step_minutes)
        forecast_start, forecast = read_whole(history.forecast, run.step_minutes)
    except InputError as error:
        raise InputError(f"history: {error}") from None
    day_steps = DAY_MINUTES // run.step_minutes
    clock = _record_clock(actual_start, len(actual) // day_steps + 2, run)
    actual = _laid_out(actual, clock.step_at(actual_start), clock.steps)
    forecast = _laid_out(forecast, clock.step_at(forecast_start), clock.steps)

    recorded_days = 0
    whole_days = []
    for start, end in pairwise(clock.day_starts):
        day = slice(start, end)
        if np.isfinite(actual[day]).any():
            recorded_days += 1
        if end - start == day_steps and np.isfinite(actual[day] + forecast[day]).all():
            whole_days.append(day)
    used_days = len(whole_days)
    if used_days < _FEWEST_DAYS:
        raise InputError(f"history: {used_days} whole days have both an actual and a forecast; give a longer record")

    actuals = np.array([actual[day] for day in whole_days])
    forecasts = np.array([forecast[day] for day in whole_days])
    actual_mean = np.abs(actuals).mean()
    forecast_mean = np.abs(forecasts).mean()
    if not actual_mean / 3 < forecast_mean < 3 * actual_mean:
        raise InputError(
            f"history: the actuals average {actual_mean:g} and the forecasts {forecast_mean:g}; "
            "give both the same unit and `scale`"
        )
    errors = (forecasts - actuals) / actual_mean
    if used_days == recorded_days:
        return errors, ()
    return errors, (f"history: {used_days} of {recorded_days} days are used; the others have a gap or a clock change",)


def _record_clock(start: datetime, days: int, run: Clock) -> Clock:
    """The local days from a record's `start` on. Rows without time stamps count from 0, and begin at midnight."""
    zone = run.timezone if start.timestamp() else "UTC"
    first_day = start.astimezone(ZoneInfo(zone)).date()
    return Clock(str(first_day), zone, days, run.step_minutes)


def _laid_out(values: Array, first_step: int, steps: int) -> Array:
    """So many `steps`, with `values` from `first_step` on and NaN around them."""
    index = np.arange(steps) - first_step
    is_recorded = (index >= 0) & (index < len(values))
    return np.where(is_recorded, values.take(index, mode="clip"), np.nan)
