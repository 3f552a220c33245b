"""Generated forecasts of the days after tomorrow, whose skill fades until they know only the climate.

Each is made from the day-ahead forecast and fresh noise, never from the truth. So all earlier issues together tell no
more of a day than its day-ahead forecast will.
"""

from functools import lru_cache

import numpy as np

from cosim.data.base import Array, stream
from cosim.forecast.climate import Climate
from cosim.forecast.noise import autoregressive, mixed
from cosim.forecast.uncertainty import Uncertainty

GROWTH = 1.7
"""By this factor a day, the squared error grows against the skill that is left. Belgian solar forecasts, whose error
is 3.4% of capacity a day ahead and 7.6% a week ahead, grow so."""
SKILFUL_DAYS = 14
"""Further ahead of the day-ahead forecast, only the climate is known."""
LEAST_GROWTH = 2
"""The factor on the squared error that is reached even by a series that repeats, and so has no anomalies to miss."""


class Fading:
    """The earlier issues of one series' forecast.

    Args:
        errors: How its day-ahead forecast errs.
        seed: The run's.
        field: The series' path in the scenario, which gives it draws of its own.
        step_hours: The length of a step.
    """

    def __init__(self, errors: Uncertainty, seed: int, field: str, step_hours: float) -> None:
        self.errors, self.seed, self.field, self.step_hours = errors, seed, field, step_hours
        self._noise = lru_cache(SKILFUL_DAYS + 1)(self._draw_noise)

    def forecast(self, day: int, steps: range, day_ahead: Array, days_early: int, climate: Climate) -> Array:
        """Of the `steps` of a `day`, as issued so many days before its `day_ahead` forecast."""
        usual = climate.usual(steps)
        if days_early > SKILFUL_DAYS:
            return self.errors.clip(usual)
        mean = max(np.abs(day_ahead).mean(), np.abs(usual).mean())
        first_variance = ((self.errors.nrmse or self.errors.bias) * mean) ** 2
        if not first_variance:
            return day_ahead

        # The error's variance follows a logistic curve, from the day-ahead forecast's to the climate's.
        last_variance = max(climate.variance, LEAST_GROWTH * first_variance)
        odds = first_variance / (last_variance - first_variance) * GROWTH**days_early
        variance = last_variance * odds / (1 + odds)
        lost = (variance - first_variance) / (last_variance - first_variance)
        blend = lost * usual + (1 - lost) * day_ahead
        blend_variance = lost**2 * climate.variance + (1 - lost) ** 2 * first_variance

        spread = np.ones(len(blend))
        if self.errors.low == 0 and blend.any():  # little where little is expected, and none in the dark
            spread = np.sqrt(blend / blend.mean())
        noise = self._noise(day, len(steps))[days_early - 1]
        return self.errors.clip(blend + np.sqrt(max(variance - blend_variance, 0)) * spread * noise)

    def _draw_noise(self, day: int, steps: int) -> Array:
        """A row of unit variance for each issue, latest first. Each has the noise of the later ones, and more."""
        shape = SKILFUL_DAYS, steps
        common = stream(self.seed, "later forecast of", self.errors.kind, day).standard_normal(shape)
        own = stream(self.seed, "later forecast", self.field, day).standard_normal(shape)
        shocks = mixed(common, own, self.errors.site_correlation)
        noise = autoregressive(shocks, self.errors.correlation**self.step_hours)
        issues = np.arange(1, SKILFUL_DAYS + 1)[:, None]
        return np.asarray(noise.cumsum(axis=0) / np.sqrt(issues))
