"""Correlated noise, and its sizing. Arrays have a row per issue or outcome, and a column per step."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cosim.data.base import Array, stream
from cosim.forecast.uncertainty import Uncertainty

Rows = NDArray[np.intp]
LEAST_CONCENTRATION = 1e-3
"""Of a beta distribution, which then has nearly all its weight at its two bounds."""
_TOLERANCE = 1e-9
_LOG_RANGE = np.log(1e3)
"""A scale is sought within this factor of its guess."""
_MOST_ITERATIONS = 60


@dataclass(frozen=True)
class Shocks:
    """One series' standard normal draws. Asking for more of them leaves the first ones as they are."""

    seed: int
    kind: str
    """Series of one kind share a part of their draws."""
    field: str
    """The series' path in the scenario, which gives it a part of its own."""
    mirrored: bool = False
    """Whether the signed draws are negated."""

    def signed(self, count: int, site_correlation: float) -> Array:
        """The draws that say in which direction the forecast errs."""
        draws = self._mixed(count, site_correlation)
        return -draws if self.mirrored else draws

    def of_size(self, period: str, count: int, site_correlation: float) -> Array:
        """The draws that make each `period`, such as a day, good or bad."""
        return self._mixed(count, site_correlation, period)

    def _mixed(self, count: int, site_correlation: float, *labels: str) -> Array:
        common = stream(self.seed, "forecast of", self.kind, *labels).standard_normal(count)
        own = stream(self.seed, "forecast", self.field, *labels).standard_normal(count)
        return mixed(common, own, site_correlation)


def mixed(common: Array, own: Array, correlation: float) -> Array:
    """Standard normal draws with this `correlation` to all others that share `common`. Both inputs are such draws."""
    return np.asarray(np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own)


def autoregressive(shocks: Array, rho: float, from_zero: bool = False) -> Array:
    """An AR(1) process of unit variance along the last axis.

    Args:
        shocks: Independent standard normal draws, one for each value.
        rho: The correlation between one step and the next.
        from_zero: Start from an error that is known to be nil, so that the variance only grows towards 1.
    """
    noise = np.sqrt(1 - rho**2) * shocks
    if not from_zero:
        noise[..., :1] = shocks[..., :1]
    # Doubling the lag sums the whole recursion in log2(steps) passes.
    lag = 1
    while lag < noise.shape[-1] and rho**lag > 1e-17:
        noise[..., lag:] += rho**lag * noise[..., :-lag]
        lag *= 2
    return np.asarray(noise)


def disturbed(centre: Array, noise: Array, scale: Array, uncertainty: Uncertainty) -> Array:
    """Values around `centre` and within bounds, with a standard deviation near `scale` times the shape's spread.

    `noise` has unit variance. The three arrays are broadcast against each other.
    """
    if uncertainty.shape == "beta":
        values = _beta_distributed(centre, noise, scale, uncertainty)
    else:
        values = centre + scale * uncertainty.spread(centre) * noise
    return uncertainty.clip(values)


def _beta_distributed(centre: Array, noise: Array, scale: Array, uncertainty: Uncertainty) -> Array:
    """The values at the quantiles of the normal `noise`, in beta distributions whose means are `centre`."""
    from scipy.special import betaincinv, gammaincinv, ndtr

    centre, noise, scale = np.broadcast_arrays(centre, noise, scale)
    values = np.array(centre)
    varies = (uncertainty.spread(centre) > 0) & (scale > 0)
    mean = centre[varies]
    quantile = ndtr(noise[varies])
    dispersion = scale[varies] ** 2
    high = uncertainty.high
    if high is None:  # the gamma distribution is the beta's limit as its upper bound recedes
        values[varies] = dispersion * gammaincinv(mean / dispersion, quantile)
    else:
        concentration = np.maximum(high / dispersion - 1, LEAST_CONCENTRATION)
        alpha = concentration * mean / high
        beta = concentration * (1 - mean / high)
        values[varies] = high * betaincinv(alpha, beta, quantile)
    return values


def calibrated(reached: Callable[[Array, Rows], Array], target: Array, guess: Array) -> tuple[Array, Array]:
    """For each row, the scale at which a rising function meets its target, and what the function gave there.

    Secant steps on logarithms, where the function is nearly straight, with bisection as a guard. Each row is
    solved alone, so an issue of a forecast does not depend on the length of the run.

    Args:
        reached: Called with some rows' scales and those rows' numbers, it gives a value for each.
        target: By row.
        guess: The scale to start from, by row. Where it or the target is 0, so is the scale.
    """
    scale = np.zeros(len(target))
    result = np.zeros(len(target))
    rows = np.flatnonzero((target > 0) & (guess > 0))
    log_scale = np.log(guess[rows])
    low, high = log_scale - _LOG_RANGE, log_scale + _LOG_RANGE
    last_log_scale = log_scale
    last_miss = np.zeros(len(rows))
    for _ in range(_MOST_ITERATIONS):
        if not len(rows):
            break
        scale[rows] = np.exp(log_scale)
        result[rows] = reached(scale[rows], rows)
        with np.errstate(divide="ignore", invalid="ignore"):
            miss = np.log(result[rows] / target[rows])
            slope = (miss - last_miss) / (log_scale - last_log_scale)
            slope = np.where(log_scale == last_log_scale, 1, slope)
            secant = log_scale - miss / slope
        too_small = miss < 0
        low = np.where(too_small, log_scale, low)
        high = np.where(too_small, high, log_scale)
        in_bracket = (low < secant) & (secant < high)
        next_log_scale = np.where(in_bracket, secant, (low + high) / 2)

        unsolved = (np.abs(miss) > _TOLERANCE) & (high - low > _TOLERANCE)
        rows = rows[unsolved]
        low, high = low[unsolved], high[unsolved]
        last_log_scale = log_scale[unsolved]
        last_miss = miss[unsolved]
        log_scale = next_log_scale[unsolved]
    return scale, result
