"""Statistics of independent replicates."""

import math
from typing import NamedTuple

import numpy as np

from cosim.data.base import Array


class Interval(NamedTuple):
    """An estimate and its confidence interval, whose ends are NaN with fewer than two values."""

    mean: float
    low: float
    high: float


def mean_interval(values: Array, confidence: float = 0.95) -> Interval:
    """Student's t interval for the mean."""
    count = len(values)
    mean = float(np.mean(values)) if count else math.nan
    if count < 2:
        return Interval(mean, math.nan, math.nan)
    half = _student(count, confidence) * float(np.std(values, ddof=1)) / math.sqrt(count)
    return Interval(mean, mean - half, mean + half)


def percent_interval(values: Array, baseline: Array, confidence: float = 0.95) -> Interval:
    """The mean paired difference in percent of the size of the baseline's mean, with Fieller's interval.

    It allows for the baseline's own error, and excludes zero exactly when the difference's interval does.
    It has no ends if the baseline's mean could be zero.
    """
    count = len(baseline)
    if not count or not (base := float(np.mean(baseline))):
        return Interval(math.nan, math.nan, math.nan)
    share = float(np.mean(values - baseline)) / abs(base)
    if count < 2:
        return Interval(100 * share, math.nan, math.nan)
    size = baseline / base
    residual = (values - baseline) / abs(base) - share * size
    (of_residual, joint), (_, of_size) = np.cov(residual, size) * _student(count, confidence) ** 2 / count
    if of_size >= 1:
        return Interval(100 * share, math.nan, math.nan)
    half = math.sqrt(joint**2 + (1 - of_size) * of_residual)
    low, high = (float(share + (side * half - joint) / (1 - of_size)) for side in (-1, 1))
    return Interval(100 * share, 100 * low, 100 * high)


def _student(count: int, confidence: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(count - 1, (1 + confidence) / 2))


def cvar(values: Array, level: float = 0.95) -> float:
    """The mean of the largest `1 - level` share of the values. The value at the edge counts in part."""
    tail = (1 - level) * len(values)
    weights = np.clip(tail - np.arange(len(values)), 0, 1)
    return float(np.sort(values)[::-1] @ weights / tail) if len(values) else math.nan
