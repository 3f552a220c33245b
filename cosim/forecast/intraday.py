"""Forecasts that are issued anew at every step."""

import numpy as np

from cosim.data.base import Array
from cosim.forecast.process import persisting_share
from cosim.forecast.uncertainty import Uncertainty


def intraday(truth: Array, ahead: Array, step: int, end: int, hours: float, uncertainty: Uncertainty) -> Array:
    """The forecast issued at `step` for the steps before `end`, from the whole run's truth and day-ahead forecast.

    It is the day-ahead forecast less the part of the last known error that is expected to persist. So its error
    grows with lead time, successive issues share it, and no combination of them tells more about the future.

    Sources call `revise`, which spares them a copy of the past.

    Args:
        truth: What will happen. Only its past is used, and the hours that `uncertainty` declares exact.
        ahead: The day-ahead forecast.
        step: The present one, and the forecast's first.
        end: The step after its last.
        hours: The length of a step.
        uncertainty: How the day-ahead forecast errs.
    """
    revised = np.array(ahead[:end], dtype=float)
    revise(revised, truth, step, hours, uncertainty)
    return revised[step:]


def revise(ahead: Array, truth: Array, step: int, hours: float, uncertainty: Uncertainty) -> None:
    """As `intraday`, but in place: `ahead` becomes that forecast from the `step` on. It need not begin with the run."""
    first_unknown = min(step + uncertainty.exact_steps(hours), len(ahead))
    last_known = first_unknown - 1
    if 0 < first_unknown < len(ahead):
        _correct(ahead[first_unknown:], ahead.item(last_known), truth.item(last_known), hours, uncertainty)
    if first_unknown > step:
        ahead[step:first_unknown] = truth[step:first_unknown]


def _correct(later: Array, last_forecast: float, last_truth: float, hours: float, uncertainty: Uncertainty) -> None:
    """Take from the forecast of the `later` steps what persists of the error in the step before them."""
    error = last_forecast - last_truth
    if not error:
        return
    spreads = uncertainty.spread(np.concatenate([(last_forecast, last_truth), later]))
    last_spread = max(spreads.item(0), spreads.item(1))
    if not last_spread:
        return
    persisting = persisting_share(len(later), hours, uncertainty)
    later[:] = uncertainty.clip(later - error / last_spread * persisting * spreads[2:])
