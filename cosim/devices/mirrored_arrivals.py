"""The arrivals of an antithetic run: as likely as any others, but few on the days on which its twin has many."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from cosim.data.base import Array


def mirrored_times(twin_times: Array, expected: Array, day_starts: Sequence[int], random: np.random.Generator) -> Array:
    """Poisson arrival times, in steps since the run's start.

    Args:
        twin_times: Those of the run that is mirrored, likewise.
        expected: The mean number of arrivals in each step.
        day_starts: The first step of each day, and then the run's end.
        random: A stream that the twin does not use.
    """
    twin_counts, _ = np.histogram(twin_times, day_starts)
    times = []
    for twin_count, (start, end) in zip(twin_counts, pairwise(day_starts), strict=True):
        expected_so_far = np.append(0, expected[start:end].cumsum())
        count = _opposite_count(twin_count, expected_so_far[-1], random)
        places = np.sort(random.uniform(0, expected_so_far[-1], count))
        times.append(np.interp(places, expected_so_far, np.arange(start, end + 1)))
    return np.concatenate(times)


def _opposite_count(count: int, mean: float, random: np.random.Generator) -> int:
    """The Poisson count at the opposite quantile. A count spans a range of quantiles, from which one is drawn."""
    from scipy.stats import poisson

    if not mean:
        return 0
    quantile = random.uniform(poisson.cdf(count - 1, mean), poisson.cdf(count, mean))
    return max(int(poisson.ppf(1 - quantile, mean)), 0)
