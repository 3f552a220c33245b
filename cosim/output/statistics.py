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
    from scipy.special import stdtrit

    count = len(values)
    mean = float(np.mean(values)) if count else math.nan
    if count < 2:
        return Interval(mean, math.nan, math.nan)
    half = float(stdtrit(count - 1, (1 + confidence) / 2) * np.std(values, ddof=1) / math.sqrt(count))
    return Interval(mean, mean - half, mean + half)


def percent_interval(values: Array, baseline: Array, confidence: float = 0.95) -> Interval:
    """The mean paired difference in percent of the size of the baseline's mean, by the delta method.

    The baseline's mean is an estimate too, so dividing the difference's interval by it would miss the coverage.
    """
    base = float(np.mean(baseline)) if len(baseline) else 0.0
    if base == 0:
        return Interval(math.nan, math.nan, math.nan)
    ratio = float(np.mean(values)) / base
    linearised = (ratio - 1) * base + values - ratio * baseline
    return mean_interval(100 * linearised / abs(base), confidence)


def cvar(values: Array, level: float = 0.95) -> float:
    """The mean of the largest `1 - level` share of the values. The value at the edge counts in part."""
    tail = (1 - level) * len(values)
    weights = np.clip(tail - np.arange(len(values)), 0, 1)
    return float(np.sort(values)[::-1] @ weights / tail) if len(values) else math.nan
