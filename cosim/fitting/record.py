"""The whole days of a file's actual values, beside what was forecast for them."""

from dataclasses import dataclass, replace
from datetime import UTC
from typing import Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cosim.data.base import Array
from cosim.data.clock import DAY_MINUTES
from cosim.data.options import zone_named
from cosim.data.readers.intervals import most_common
from cosim.data.readers.series import read_recording
from cosim.data.recording import Recording
from cosim.data.series import Table, read_whole
from cosim.errors import InputError, suggest

Kind = Literal["load", "pv", "wind", "price"]
FEWEST_DAYS = 7
_STEPS_MINUTES = (15, 30, 60)
_MOST_UNLIKE = 3
"""Forecasts whose mean differs from the actuals' by this factor are taken to be in another unit."""
_SUSPECT_GAIN = 0.8
"""A forecast that a shift in time brings to this share of its RMSE may have the wrong stamps."""


@dataclass(frozen=True)
class Record:
    """Tables with a row for each whole day, and a column for each step."""

    actual: Array
    forecast: Array
    dates: NDArray[np.datetime64]
    kind: Kind
    is_rated: bool = False
    """Whether the values are shares of a rating, which no forecast exceeds."""
    notices: tuple[str, ...] = ()

    @property
    def step_minutes(self) -> int:
        return int(DAY_MINUTES // self.actual.shape[1])

    def days(self, chosen: NDArray[np.bool_]) -> "Record":
        """The record of some of its days."""
        return replace(self, actual=self.actual[chosen], forecast=self.forecast[chosen], dates=self.dates[chosen])


def read_record(series: Table, kind: Kind | None) -> Record:
    """Read a series and its recorded `forecast`. With `rated` and `scale_to: 1`, it is in shares of that rating."""
    if kind is not None and kind not in get_args(Kind):
        raise InputError(f"`kind`: '{kind}' is not a kind of series; {suggest(kind, get_args(Kind))}")
    (issue,) = series.issues
    actual = read_recording(series)
    try:
        forecast = read_recording(issue._completed())
    except InputError as error:
        message = str(error).replace("`column`", "`forecast`")
        raise InputError(f"`forecast`: {message}") from None
    if actual.dated != forecast.dated:
        raise InputError(f"{series.file} and {issue.file}: only one has a column of dates; give both their stamps")
    step_minutes = _common_step(series, actual, forecast)
    both = pd.DataFrame({"actual": _steps(series, step_minutes), "forecast": _steps(issue, step_minutes)})

    zone = zone_named(series.timezone) if series.timezone and actual.dated else UTC
    dates = pd.DatetimeIndex(both.index).tz_convert(zone).tz_localize(None).to_numpy().astype("datetime64[D]")
    whole, notices = _whole_days(both, dates, step_minutes, str(series.file))
    shape = (-1, DAY_MINUTES // step_minutes)
    actuals, forecasts = (both[name].to_numpy()[whole].reshape(shape) for name in ("actual", "forecast"))
    if not series.timezone and actual.dated:
        notices.append("days run from midnight UTC; for local days, give `timezone`")
    if kind is None:
        kind, reason = _apparent_kind(actuals)
        notices.append(f"taken for {kind}, as {reason}; set `kind` to confirm or change that")
    used_dates = np.unique(dates[whole])

    record = Record(actuals, forecasts, used_dates, kind, is_rated=bool(series.rated))
    _check(record, f"{series.file}: '{actual.column}'", f"'{forecast.column}'")
    notices = [*actual.notices, *forecast.notices, *notices, *_doubts(record)]
    return replace(record, notices=tuple(dict.fromkeys(notices)))


def _common_step(series: Table, *recordings: Recording) -> int:
    """The shortest usual step that is no shorter than the rows of either."""
    if not series.step and not all(recording.dated for recording in recordings):
        raise InputError(f"{series.file} has no column of dates; set `step` to the length of a row, such as 1h")
    row_minutes = max(most_common(recording.ends - recording.starts) for recording in recordings) / 60
    for step_minutes in _STEPS_MINUTES:
        if row_minutes <= step_minutes:
            return step_minutes
    raise InputError(f"{series.file}: its rows last {row_minutes:g} min; a fit needs a value for every hour at least")


def _steps(series: Table, step_minutes: int) -> "pd.Series[float]":
    start, values = read_whole(series, step_minutes)
    return pd.Series(values, pd.date_range(start, periods=len(values), freq=f"{step_minutes}min"))


def _whole_days(
    both: pd.DataFrame, dates: NDArray[np.datetime64], step_minutes: int, file: str
) -> tuple[NDArray[np.bool_], list[str]]:
    """Which steps lie in a day of 24 hours with every value; and a notice if other days have any."""
    known = both.notna()
    complete = known.all(axis=1).groupby(dates)
    is_whole = complete.transform("all") & (complete.transform("size") == DAY_MINUTES // step_minutes)
    whole = np.asarray(is_whole, dtype=bool)
    has_value = known.any(axis=1).to_numpy()
    recorded_days = np.unique(dates[has_value])
    used_days = len(np.unique(dates[whole]))
    lacking = (~known[np.isin(dates, recorded_days)]).sum()
    gaps = f"{lacking['actual']} steps lack an actual and {lacking['forecast']} a forecast"
    if used_days < FEWEST_DAYS:
        raise InputError(
            f"{file}: {used_days} whole days have both an actual and a forecast, and a fit needs {FEWEST_DAYS} "
            f"({gaps}); give a longer record, or one with fewer gaps"
        )
    spanned_days = int((recorded_days[-1] - recorded_days[0]).astype(int)) + 1
    if used_days == spanned_days:
        return whole, []
    empty_days = spanned_days - len(recorded_days)
    notice = (
        f"{used_days} of {spanned_days} days are used: {empty_days} have no value at all, and "
        f"{len(recorded_days) - used_days} are cut short or have a gap or a clock change ({gaps})"
    )
    return whole, [notice]


def _apparent_kind(actual: Array) -> tuple[Kind, str]:
    """And the reason. Load and wind are forecast alike, so they need not be told apart."""
    if (actual < 0).any():
        return "price", "it has negative values"
    if not actual.any(axis=0).all():
        return "pv", "it is zero at the same time every day"
    return "load", "it is neither negative nor zero every night (wind is fitted alike)"


def _check(record: Record, actual_name: str, forecast_name: str) -> None:
    actual_mean, forecast_mean = np.abs(record.actual).mean(), np.abs(record.forecast).mean()
    if not actual_mean:
        raise InputError(f"{actual_name} is zero throughout; choose another `column`")
    if not actual_mean / _MOST_UNLIKE < forecast_mean < actual_mean * _MOST_UNLIKE:
        raise InputError(
            f"{actual_name} and {forecast_name} differ in their means by a factor of "
            f"{forecast_mean / actual_mean:.3g}; choose another `forecast`, or give `unit` and `forecast.unit`"
        )
    if record.kind != "price" and (negative := int((record.actual < 0).sum())):
        raise InputError(
            f"{actual_name} is negative in {negative} steps, which {record.kind} cannot be; "
            "correct the data, or set `kind` to price"
        )
    if record.is_rated and record.actual.max() > 1 + 1e-9:
        raise InputError(
            f"{actual_name} reaches {record.actual.max():.4g} times the rating; raise `rated`, in the file's unit"
        )
    if np.std(record.forecast - record.actual) <= 1e-9 * actual_mean:
        raise InputError(f"{actual_name} and {forecast_name} have no random error to fit; choose another `forecast`")


def _doubts(record: Record) -> list[str]:
    notices = []
    actual, forecast = record.actual.ravel(), record.forecast.ravel()
    rmse = np.sqrt(np.mean((forecast - actual) ** 2))
    shifts = {hours: hours * 60 // record.step_minutes for hours in (-2, -1, 1, 2)}
    shifted = {hours: np.sqrt(np.mean((np.roll(forecast, steps) - actual) ** 2)) for hours, steps in shifts.items()}
    best = min(shifted, key=shifted.__getitem__)
    if shifted[best] < _SUSPECT_GAIN * rmse:
        notices.append(
            f"moved by {best:+} h, the forecast has {1 - shifted[best] / rmse:.0%} less RMSE; "
            "check that its stamps mean the same as the actual's"
        )
    if record.is_rated:
        notices.append("the fit counts on the rating, so give the device its `rated_kw`")
    elif record.kind in ("pv", "wind"):
        notices.append("generated forecasts have no upper bound; if the device has `rated_kw`, give `rated` here too")
    return notices
