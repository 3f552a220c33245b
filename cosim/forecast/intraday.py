"""Forecasts that are issued anew at every step."""

import numpy as np

from cosim.data.base import Array
from cosim.forecast.process import persisting_share
from cosim.forecast.uncertainty import Uncertainty


def intraday(truth: Array, ahead: Array, step: int, end: int, hours: float, uncertainty: Uncertainty) -> Array:
    """The forecast issued at `step` for the steps before `end`, from the whole run's truth and day-ahead forecast.

    It is the day-ahead forecast less the part of the last known error that is expected to persist. So its error
    grows with lead time, successive issues share it, and no combination of them tells more about the future.

    Args:
        truth: What will happen. Only its past is used, and the hours that `uncertainty` declares exact.
        ahead: The day-ahead forecast.
        step: The present one, and the forecast's first.
        end: The step after its last.
        hours: The length of a step.
        uncertainty: How the day-ahead forecast errs.
    """
    first_unknown = min(step + uncertainty.exact_steps(hours), end)
    exact = truth[step:first_unknown]
    later = ahead[first_unknown:end]
    if first_unknown > 0:
        later = _corrected(later, ahead[first_unknown - 1], truth[first_unknown - 1], hours, uncertainty)
    return np.concatenate([exact, later])


def _corrected(later: Array, last_forecast: float, last_truth: float, hours: float, uncertainty: Uncertainty) -> Array:
    """The forecast of the `later` steps, less what persists of the error in the step before them."""
    error = last_forecast - last_truth
    if not error:
        return later
    last_spread = uncertainty.spread(np.array([last_forecast, last_truth])).max()
    if not last_spread:
        return later
    persisting = persisting_share(len(later), hours, uncertainty)
    correction = error / last_spread * persisting * uncertainty.spread(later)
    return uncertainty.clip(later - correction)
