"""Forecast errors that are correlated in time and grow with lead time."""

import numpy as np

from cosim.data.base import Array
from cosim.data.clock import Clock
from cosim.data.error_model import ErrorModel


def day_ahead(
    truth: Array, model: ErrorModel, clock: Clock, random: np.random.Generator, low: float, high: float, solar: bool
) -> Array:
    """The truth plus AR(1) noise, scaled so that each day's RMSE after bounds is `nrmse` times its mean."""
    if model.model == "perfect" or model.nrmse == 0:
        return truth
    rho = model.correlation**clock.hours
    noise = random.standard_normal(len(truth))
    for step in range(1, len(noise)):
        noise[step] = rho * noise[step - 1] + np.sqrt(1 - rho**2) * noise[step]
    if solar:
        noise *= truth > 0
    forecast = truth.copy()
    for start, end in zip(clock.day_starts, clock.day_starts[1:], strict=False):
        day, target = truth[start:end], model.nrmse * np.abs(truth[start:end]).mean()
        small, large = 0.0, 1e3 * target
        for _ in range(50):
            scale = (small + large) / 2
            forecast[start:end] = np.clip(day + scale * noise[start:end], low, high)
            too_exact = np.sqrt(np.mean((forecast[start:end] - day) ** 2)) < target
            small, large = (scale, large) if too_exact else (small, scale)
    return forecast


def intraday(truth: Array, ahead: Array, hours: float, exact_hours: float, correlation: float) -> Array:
    """A forecast from now on. Every issue keeps a share of the same day-ahead error, so none can be averaged away."""
    lead = np.maximum((np.arange(len(truth)) + 1) * hours - exact_hours, 0)
    share = np.sqrt(1 - correlation ** (2 * lead))
    return np.where((share == 1) | (ahead == truth), ahead, truth + share * (ahead - truth))
