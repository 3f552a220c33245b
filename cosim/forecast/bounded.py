"""What is expected to be left of an error once the forecast is kept within its bounds."""

from functools import lru_cache
from statistics import NormalDist

import numpy as np

from cosim.data.base import Array
from cosim.forecast.noise import LEAST_CONCENTRATION
from cosim.forecast.process import size_factor
from cosim.forecast.uncertainty import Uncertainty

_ROOMS = np.concatenate([[0], np.geomspace(1e-3, 1e2, 200)])
"""The distances to a bound, in standard deviations, at which moments are tabulated."""
_NO_BOUND = np.array(np.inf)
_NORMAL_QUANTILES = 200
_FACTOR_QUANTILES = 40


class _Side:
    """The part of a noise that points towards one bound, given equally likely values of the noise."""

    def __init__(self, towards: Array) -> None:
        ranked = np.sort(np.maximum(towards, 0))
        free = np.searchsorted(ranked, _ROOMS)
        stopped = len(ranked) - free
        sums = np.concatenate([[0], np.cumsum(ranked)])
        sums_of_squares = np.concatenate([[0], np.cumsum(ranked**2)])
        self._means = (sums[free] + stopped * _ROOMS) / len(ranked)
        self._squares = (sums_of_squares[free] + stopped * _ROOMS**2) / len(ranked)

    def mean(self, room: Array) -> Array:
        """Of that part, when it stops at `room`."""
        return np.asarray(np.interp(room, _ROOMS, self._means))

    def square(self, room: Array) -> Array:
        """Likewise its mean square."""
        return np.asarray(np.interp(room, _ROOMS, self._squares))


class NoiseLaw:
    """The distribution of a noise, from equally likely values of it."""

    def __init__(self, values: Array) -> None:
        self.up, self.down = _Side(values), _Side(-values)


def noise_law(uncertainty: Uncertainty) -> NoiseLaw:
    """Of normal noise times the factors of days and spells. Bounds act on a `beta` error's scale, so it has no sign."""
    spread = float(np.hypot(uncertainty.day_spread, uncertainty.tails))
    return _lognormal_law(spread, signed=uncertainty.shape != "beta")


@lru_cache(maxsize=64)
def _lognormal_law(spread: float, signed: bool) -> NoiseLaw:
    values = size_factor(_normal_quantiles(_FACTOR_QUANTILES), spread)
    if signed:
        values = np.outer(values, _normal_quantiles(_NORMAL_QUANTILES)).ravel()
    return NoiseLaw(values / np.sqrt(np.mean(values**2)))


def _normal_quantiles(count: int) -> Array:
    normal = NormalDist()
    return np.array([normal.inv_cdf((rank + 0.5) / count) for rank in range(count)])


def expected_square(centre: Array, scale: Array, uncertainty: Uncertainty, law: NoiseLaw) -> Array:
    """The mean square by which `disturbed` moves each value of `centre`."""
    deviation = scale * uncertainty.spread(centre)
    if uncertainty.shape == "beta":
        room = _NO_BOUND
        if uncertainty.high is not None:
            largest_scale = np.sqrt(uncertainty.high / (1 + LEAST_CONCENTRATION))
            room = largest_scale / np.where(scale > 0, scale, 1)
        return np.asarray(deviation**2 * law.up.square(room))
    above, below = _rooms(centre, deviation, uncertainty)
    return np.asarray(deviation**2 * (law.up.square(above) + law.down.square(below)))


def expected_lean(centre: Array, scale: Array, uncertainty: Uncertainty, law: NoiseLaw) -> Array:
    """The mean by which `disturbed` raises each value of `centre`, since the nearer bound cuts more of the noise."""
    if uncertainty.shape == "beta":
        return np.zeros_like(centre)
    deviation = scale * uncertainty.spread(centre)
    above, below = _rooms(centre, deviation, uncertainty)
    cut_above = law.up.mean(_NO_BOUND) - law.up.mean(above)
    cut_below = law.down.mean(_NO_BOUND) - law.down.mean(below)
    return np.asarray(deviation * (cut_below - cut_above))


def _rooms(centre: Array, deviation: Array, uncertainty: Uncertainty) -> tuple[Array, Array]:
    """The distances to the upper and the lower bound, in standard deviations."""
    unit = np.where(deviation > 0, deviation, 1)
    above = _NO_BOUND if uncertainty.high is None else (uncertainty.high - centre) / unit
    below = _NO_BOUND if uncertainty.low is None else (centre - uncertainty.low) / unit
    return above, below
