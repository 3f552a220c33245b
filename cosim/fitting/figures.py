"""The figures by which real and generated errors are compared."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cosim.data.base import Array
from cosim.fitting.record import Record


@dataclass(frozen=True)
class Figure:
    label: str
    tolerance: float
    """The difference at which a figure counts as missed: a share of the real one, unless `absolute`."""
    absolute: bool = False

    def miss(self, real: float, generated: float) -> float:
        """In tolerances. It is 0 for a figure that the record cannot give, such as a constant's roughness."""
        if self.absolute:
            difference = generated - real
        else:
            difference = np.log(generated / real) if generated > 0 and real > 0 else 0
        return float(np.nan_to_num(difference / self.tolerance, posinf=0, neginf=0))


FIGURES: Mapping[str, Figure] = {
    "nrmse": Figure("RMSE over the mean", 0.1),
    "nmae": Figure("Mean absolute error over the mean", 0.1),
    "bias": Figure("Mean error over the mean", 0.02, absolute=True),
    "daily_spread": Figure("Daily RMSE: deviation over mean", 0.2),
    "kurtosis": Figure("Kurtosis (3 if normal)", 0.5),
    "correlation": Figure("Correlation after 1 h", 0.05, absolute=True),
    "correlation_6h": Figure("Correlation after 6 h", 0.2, absolute=True),
    "roughness": Figure("Roughness over the actual's", 0.15),
    "growth": Figure("RMSE after noon over before", 0.15),
    "by_level": Figure("RMSE at high values over low", 0.3),
}


def measured(record: Record, forecast: Array) -> dict[str, float]:
    """Each of `FIGURES`, for a forecast of the record's days. One that is undefined is NaN."""
    actual = record.actual
    error = forecast - actual
    centred = error - error.mean()
    mean = np.abs(actual).mean()
    daily = daily_rmse(record, forecast)
    before_noon, after_noon = np.hsplit(error, 2)
    lit = actual > 0 if record.kind == "pv" else np.full(actual.shape, True)
    is_high = actual > actual[lit].mean()
    with np.errstate(divide="ignore", invalid="ignore"):
        figures = {
            "nrmse": _rms(error) / mean,
            "nmae": np.abs(error).mean() / mean,
            "bias": error.mean() / mean,
            "daily_spread": daily.std() / daily.mean(),
            "kurtosis": np.mean(np.square(centred**2)) / centred.var() ** 2,
            "correlation": autocorrelation(record, forecast, hours=1),
            "correlation_6h": autocorrelation(record, forecast, hours=6),
            "roughness": _rms_change(record, forecast) / _rms_change(record, actual),
            "growth": _rms(after_noon) / _rms(before_noon),
            "by_level": _rms(error[is_high]) / _rms(error[lit & ~is_high]),
        }
    return {name: float(value) if np.isfinite(value) else np.nan for name, value in figures.items()}


def daily_rmse(record: Record, forecast: Array) -> Array:
    """Of each day."""
    return np.asarray(np.sqrt(np.mean((forecast - record.actual) ** 2, axis=1)))


def autocorrelation(record: Record, forecast: Array, hours: int) -> float:
    """Between errors so many hours apart, up to 24."""
    error = forecast - record.actual
    earlier, later = _pairs(record, error - error.mean(), hours * 60 // record.step_minutes)
    return float(np.sum(earlier * later) / np.sqrt(np.sum(earlier**2) * np.sum(later**2)))


def _rms(values: Array) -> np.float64:
    return np.float64(np.sqrt(np.sum(values**2) / np.float64(values.size)))


def _rms_change(record: Record, table: Array) -> np.float64:
    """From one step to the next."""
    earlier, later = _pairs(record, table, 1)
    return _rms(later - earlier)


def _pairs(record: Record, table: Array, lag: int) -> tuple[Array, Array]:
    """The values that lie `lag` steps apart, but none across a day that was left out."""
    follows_a_day = np.diff(record.dates, prepend=record.dates[0]) == np.timedelta64(1, "D")
    has_partner = np.full(table.shape, True)
    has_partner[~follows_a_day, :lag] = False
    later = np.flatnonzero(has_partner)
    return table.ravel()[later - lag], table.ravel()[later]
