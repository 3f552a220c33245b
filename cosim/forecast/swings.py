"""The truth's short swings, such as gusts and passing clouds, which a real forecast smooths over."""

import numpy as np

from cosim.data.base import Array
from cosim.forecast.issue_table import Issues, ratio, recent_sums

_SMOOTHING_HOURS = 2
"""The standard deviation of the Gaussian kernel."""
_USUAL_ISSUES = 14


def unusual_swings(table: Array, issues: Issues) -> Array:
    """How far each value lies above its smoothed course, less what is usual at that time of day.

    A forecaster knows the shape that every day has, so a series that repeats daily has no swings to miss.
    """
    swings = table - _smoothed(table, issues)
    covered = issues.is_step.astype(float)
    usual = ratio(recent_sums(swings * covered, _USUAL_ISSUES), recent_sums(covered, _USUAL_ISSUES))
    return np.asarray((swings - usual) * covered)


def _smoothed(table: Array, issues: Issues) -> Array:
    """Each issue alone. It is continued by reflection through its end points, which therefore stay as they are."""
    deviation = _SMOOTHING_HOURS / issues.clock.hours
    reach = int(np.ceil(3 * deviation))
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / deviation) ** 2)

    last = issues.lengths[:, None] - 1
    columns = np.arange(-reach, issues.width + reach)
    nearest = np.clip(columns, 0, last)
    reflected = np.clip(2 * nearest - columns, 0, last)
    continued = 2 * np.take_along_axis(table, nearest, axis=1) - np.take_along_axis(table, reflected, axis=1)
    smoothed = np.convolve(continued.ravel(), kernel / kernel.sum(), mode="same").reshape(continued.shape)
    return smoothed[:, reach:-reach]


def mean_square_change(table: Array, issues: Issues) -> Array:
    """Of each issue, from one hour to the next."""
    lag = max(round(1 / issues.clock.hours), 1)
    changes = np.zeros_like(table)
    changes[:, lag:] = table[:, lag:] - table[:, :-lag]
    return issues.mean(changes**2) / (lag * issues.clock.hours)
