"""The errors of a user's recorded forecasts, day by day."""

import math
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from cosim.data.base import Array
from cosim.data.clock import Clock
from cosim.data.series import Table, read_series
from cosim.errors import InputError

_FEWEST_DAYS = 2


def recorded_errors(history: Table, run: Clock) -> tuple[Array, tuple[str, ...]]:
    """A row of 24 hours per whole local day, at the run's step, as shares of the record's mean; and notices."""
    from cosim.data.readers.series import read_recording

    assert isinstance(history.forecast, Table)
    recording = read_recording(history)
    first = history.starts or datetime.fromtimestamp(recording.starts[0], ZoneInfo(run.timezone)).date()
    span = (recording.ends[-1] - recording.starts[0]) / 86400
    clock = Clock(str(first), run.timezone, math.ceil(span) + 1, run.step_minutes)
    try:
        actual, forecast = (
            read_series(series.model_copy(update={"fill": math.nan}), clock, "").values
            for series in (history, history.forecast)
        )
    except InputError as error:
        raise InputError(f"history: {error}") from None
    length = 1440 // clock.step_minutes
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
    left_out = sum(bool(np.isfinite(actual[day]).any()) for day in days) - len(whole)
    notice = f"history: {left_out} days with a gap or a clock change are left out, and {len(whole)} are used"
    return (forecasts - actuals) / mean, (notice,) * bool(left_out)
