"""How errors run in time: a signed drift, times factors that make good and bad days, bad spells and growth.

The drift is white noise through two first-order lags, a slow and a quick one. The quick one takes out the jitter
of an AR(1) process. Time runs along the last axis of every array.
"""

from functools import cache, lru_cache

import numpy as np

from cosim.data.base import Array
from cosim.forecast.uncertainty import Uncertainty

_SLOW_OVER_QUICK = 10
"""The ratio of the two lags' time constants."""
_HOURLY_POLES = np.sin(np.linspace(1e-9, np.pi / 2, 2000, endpoint=False))
"""Of the slow lag, from 0 to nearly 1, and closest together there."""


def drifting(shocks: Array, correlation: Array, hours: float) -> Array:
    """A smooth, stationary normal process of unit variance.

    Args:
        shocks: Independent standard normal draws: one to start from, and then one for each step.
        correlation: Between values an hour apart: one for all steps, or one for each.
        hours: The length of a step.
    """
    start, shocks = shocks[..., 0], shocks[..., 1:]
    slow = np.broadcast_to(_slow_pole(correlation, hours), shocks.shape[-1:])
    quick = slow**_SLOW_OVER_QUICK
    both = slow * quick

    inflow = np.sqrt(1 - quick**2) * shocks
    inflow[..., 0] = shocks[..., 0]
    jitter = _lagged(inflow, quick)

    inflow = np.sqrt((1 - slow**2) * (1 - both) / (1 + both)) * jitter
    shared_variance = (1 - slow[0] ** 2) / (1 - both[0] ** 2)  # of the two lags' outputs, once they have settled
    inflow[..., 0] = np.sqrt(shared_variance) * jitter[..., 0] + np.sqrt(1 - shared_variance) * start
    return _lagged(inflow, slow)


def _lagged(inflow: Array, pole: Array) -> Array:
    """`out[t] = pole[t] * out[t - 1] + inflow[t]`. Doubling the lag sums that in log2(steps) passes."""
    out, carried = np.array(inflow), np.array(pole)
    lag = 1
    while lag < out.shape[-1] and carried[lag:].any():
        out[..., lag:] += carried[lag:] * out[..., :-lag]
        carried[lag:] = carried[lag:] * carried[:-lag]
        carried[carried < 1e-17] = 0
        lag *= 2
    return out


def _autocorrelation(slow: Array, lag_steps: Array | float) -> Array:
    """Of the drift, which is an AR(2) process with the poles `slow` and `quick`."""
    quick = slow**_SLOW_OVER_QUICK
    from_slow = slow ** (lag_steps + 1) * (1 - quick**2)
    from_quick = quick ** (lag_steps + 1) * (1 - slow**2)
    return np.asarray((from_slow - from_quick) / ((slow - quick) * (1 + slow * quick)))


@cache
def _hourly_correlations(hours: float) -> Array:
    """What each of `_HOURLY_POLES` gives, in steps of so many hours."""
    return _autocorrelation(_HOURLY_POLES**hours, 1 / hours)


def _slow_pole(correlation: Array, hours: float) -> Array:
    """By step, for this correlation between values an hour apart."""
    hourly = np.interp(correlation, _hourly_correlations(hours), _HOURLY_POLES)
    return np.where(correlation > 0, hourly**hours, 0)


def persisting_share(steps: int, hours: float, uncertainty: Uncertainty) -> Array:
    """The share of an error that is expected to be left in each of the next `steps`."""
    return _share_left(steps, hours, uncertainty.correlation, uncertainty.smooth)


@lru_cache(maxsize=4096)
def _share_left(steps: int, hours: float, correlation: float, is_smooth: bool) -> Array:
    lag_steps = np.arange(1.0, steps + 1)
    if is_smooth and correlation:
        left = _autocorrelation(_slow_pole(np.array([correlation]), hours), lag_steps)
    else:
        left = correlation ** (hours * lag_steps)
    left.flags.writeable = False
    return left


def size_factor(normal: Array, spread: float) -> Array:
    """A lognormal factor whose mean square is 1, from standard normal values."""
    return np.exp(spread * normal - spread**2)


def spell_factors(shocks: Array, hours: float, uncertainty: Uncertainty) -> Array:
    """The factors that make `tails`, from shocks as for `drifting`. A spell is shorter than an error lasts."""
    normal = drifting(shocks, np.array([uncertainty.correlation**2]), hours)
    return size_factor(normal, uncertainty.tails)


def growth_factors(steps: int, hours: float, uncertainty: Uncertainty) -> Array:
    """For the steps of an issue. They rise by `growth` in 24 hours."""
    return np.asarray(uncertainty.growth ** (np.arange(steps) * hours / 24))


def correlation_kept_by_tails(uncertainty: Uncertainty) -> float:
    """The share of the drift's hourly correlation that is left after `spell_factors`."""
    return float(np.exp(-(uncertainty.tails**2) * (1 - uncertainty.correlation**2)))


def correlation_kept_by_days(uncertainty: Uncertainty) -> float:
    """Likewise after each day's factor and its growth, which change at once in one hour of 24."""
    growth = growth_factors(24, 1, uncertainty)
    within_days = growth[1:] @ growth[:-1]
    over_midnight = growth[-1] * growth[0] * np.exp(-(uncertainty.day_spread**2))
    return float((within_days + over_midnight) / (growth @ growth))


def signed_site_correlation(uncertainty: Uncertainty) -> float:
    """Between two sites' drifts, so that `site_correlation` is left after factors that are only partly shared."""
    log_variance = uncertainty.day_spread**2 + uncertainty.tails**2
    kept = np.exp(-log_variance * (1 - uncertainty.site_correlation))
    return float(min(uncertainty.site_correlation / kept, 1))
