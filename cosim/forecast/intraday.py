"""Forecasts that are issued anew at every step."""

import numpy as np

from cosim.data.base import Array
from cosim.forecast.uncertainty import Uncertainty


def intraday(truth: Array, ahead: Array, step: int, end: int, hours: float, uncertainty: Uncertainty) -> Array:
    """The forecast issued at `step` for the steps before `end`, from the whole run's truth and day-ahead forecast.

    It is the day-ahead forecast less the part of the last known error that is expected to persist. So its error
    grows with lead time, successive issues share it, and no combination of them tells more about the future.
    """
    unknown = min(step + uncertainty.exact_steps(hours), end)
    later = ahead[unknown:end]
    if unknown and (error := ahead[unknown - 1] - truth[unknown - 1]):
        spread = uncertainty.spread(np.array([ahead[unknown - 1], truth[unknown - 1]])).max()
        if spread:
            persisting = uncertainty.correlation ** (hours * np.arange(1, len(later) + 1))
            later = uncertainty.clip(later - error / spread * persisting * uncertainty.spread(later))
    return np.concatenate([truth[step:unknown], later])
