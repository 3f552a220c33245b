"""Correlated noise, and its sizing. Arrays have a row per day or outcome, and a column per step."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from cosim.data.base import Array
from cosim.forecast.uncertainty import Uncertainty

Rows = NDArray[np.intp]
_TOLERANCE = 1e-9
_RANGE = np.log(1e3)


def mixed(common: Array, own: Array, correlation: float) -> Array:
    """Standard normal draws with this correlation to all others that share `common`."""
    return np.asarray(np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own)


def autoregressive(shocks: Array, rho: float, from_zero: bool = False) -> Array:
    """An AR(1) process of unit variance along the last axis; `from_zero` starts it from an error known to be nil."""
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
    """Values around `centre` and within bounds, with a standard deviation near `scale` times the shape's spread."""
    if uncertainty.shape != "beta":
        return uncertainty.clip(centre + scale * uncertainty.spread(centre) * noise)
    from scipy.special import betaincinv, gammaincinv, ndtr

    values, noise, scale = (np.array(array) for array in np.broadcast_arrays(centre, noise, scale))
    varies = (uncertainty.spread(values) > 0) & (scale > 0)
    mean, quantile, dispersion = values[varies], ndtr(noise[varies]), scale[varies] ** 2
    if (high := uncertainty.high) is None:  # the beta distribution's limit as its upper bound recedes
        values[varies] = dispersion * gammaincinv(mean / dispersion, quantile)
    else:
        concentration = np.maximum(high / dispersion - 1, 1e-3)
        values[varies] = high * betaincinv(concentration * mean / high, concentration * (1 - mean / high), quantile)
    return uncertainty.clip(values)


def calibrated(reached: Callable[[Array, Rows], Array], target: Array, guess: Array) -> tuple[Array, Array]:
    """For each row, the scale at which the rising function `reached(scales, rows)` meets its target, and what it gave.

    Secant steps on logarithms, where the function is nearly straight, with bisection as a guard. Each row is
    solved alone, so a day's forecast does not depend on the length of the run.
    """
    scale, result = np.zeros(len(target)), np.zeros(len(target))
    rows = np.flatnonzero((target > 0) & (guess > 0))
    x = np.log(guess[rows])
    low, high, last_x, last_miss = x - _RANGE, x + _RANGE, x, np.zeros(len(rows))
    for _ in range(60):
        if not len(rows):
            break
        scale[rows] = np.exp(x)
        result[rows] = reached(scale[rows], rows)
        with np.errstate(divide="ignore", invalid="ignore"):
            miss = np.log(result[rows] / target[rows])
            slope = np.where(x == last_x, 1, (miss - last_miss) / (x - last_x))
            secant = x - miss / slope
        low, high = np.where(miss < 0, x, low), np.where(miss < 0, high, x)
        following = np.where((low < secant) & (secant < high), secant, (low + high) / 2)
        unmet = (np.abs(miss) > _TOLERANCE) & (high - low > _TOLERANCE)
        rows = rows[unmet]
        low, high, last_x, last_miss, x = (each[unmet] for each in (low, high, x, miss, following))
    return scale, result
