"""What a controller learns of its forecasts' errors from the past: their size, bias and persistence.

No distribution is assumed. A forecast is taken to err as those of a like value have erred before, so wind that is
forecast at its rating can only disappoint, and the dark holds no surprise. An error is the actual less the
forecast.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cosim.control.observation import Observation
from cosim.data.base import Array

LEARNING_DAYS = 56
ALIKE_SHARE = 0.15
"""Of all past forecasts, the share that counts as alike in value."""
FEWEST_ALIKE_HOURS = 48
DOUBT_DAYS = 3
"""A bias or a persistence that has been seen for only so many days is half believed."""
PERSISTING_HOURS = 24
LASTING_HOURS = 2
NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class Errors:
    """The past errors of one series, at one lead time."""

    forecast: Array
    error: Array
    """By step, up to the present. NaN where either side is unknown."""
    step_hours: float
    highest: float
    """The most that has been seen or forecast."""
    lowest: float = 0.0
    """Zero, unless less has been seen or forecast, as of a net load."""

    @classmethod
    def seen(cls, observation: Observation, key: str, latest: bool) -> "Errors | None":
        """Those of the day-ahead forecast, or of the `latest`. None if it has never been seen to err."""
        learnt = observation._past.learnt if observation._past else {}
        question = cls, key, latest
        if question not in learnt:
            learnt[question] = cls._from_past(observation, key, latest)
        errors: Errors | None = learnt[question]
        return errors

    @classmethod
    def _from_past(cls, observation: Observation, key: str, latest: bool) -> "Errors | None":
        actual = observation.past(key, 24 * LEARNING_DAYS)
        forecast = observation.past_forecast(key, 24 * LEARNING_DAYS, latest)
        error = actual - forecast
        if not (np.abs(error) > NEGLIGIBLE).any():
            return None
        both = np.concatenate([actual, forecast])
        highest, lowest = float(np.fmax.reduce(both)), float(np.fmin.reduce(both))
        return cls(forecast, error, observation.step_hours, highest, min(lowest, 0.0))

    @cached_property
    def days(self) -> float:
        """For how long errors have been seen."""
        return len(self._order) * self.step_hours / 24

    @property
    def mean_square(self) -> float:
        """Of the errors that are known."""
        return float(self._sorted_errors @ self._sorted_errors) / len(self._order)

    @property
    def trust(self) -> float:
        """The share of a bias or a persistence that is believed."""
        return self.days / (self.days + DOUBT_DAYS)

    def bias(self, forecast: Array) -> Array:
        """The error to expect of each forecast value."""
        first, count = self._alike(forecast)
        sums = self._running_sums
        return np.asarray(self.trust * (sums[first + count] - sums[first]) / count)

    def samples(self, forecast: Array) -> Array:
        """Past errors of like forecasts, in a column for each value. They average to its `bias`."""
        return self._samples_of(self.error, forecast)

    def _samples_of(self, errors: Array, forecast: Array) -> Array:
        first, count = self._alike(forecast)
        alike = errors[self._order[first + np.arange(count)[:, None]]]
        return np.asarray(alike - (1 - self.trust) * alike.mean(axis=0))

    @cached_property
    def unexplained(self) -> Array:
        """Each past error less its bias, and 0 where it is unknown."""
        unexplained = np.zeros(len(self.error))
        unexplained[self._order] = self._sorted_errors - self.bias(self._sorted_forecasts)
        return unexplained

    @cached_property
    def _order(self) -> np.ndarray:
        """The steps whose errors are known, by rising forecast."""
        (known,) = np.isfinite(self.error).nonzero()
        return known[self.forecast[known].argsort(kind="stable")]

    @cached_property
    def _sorted_forecasts(self) -> Array:
        return np.asarray(self.forecast[self._order])

    @cached_property
    def _sorted_errors(self) -> Array:
        return np.asarray(self.error[self._order])

    @cached_property
    def _running_sums(self) -> Array:
        return np.concatenate([[0.0], self._sorted_errors.cumsum()])

    def persisting(self, steps: int) -> Array:
        """What is expected to last of the latest error, in each of the next steps."""
        return np.asarray(self.trust * self._fading(steps) * self.unexplained[-1])

    def lasting_spread(self, forecast: Array) -> Array:
        """For each of the next steps, the standard deviation of the error that is still unknown, and that lasts.

        Errors that cancel within `LASTING_HOURS` count for less, since they take little energy to ride out.
        """
        errors = self.unexplained
        lasting_steps = min(max(round(LASTING_HOURS / self.step_hours), 1), len(errors))
        means = np.convolve(errors, np.ones(lasting_steps) / lasting_steps, mode="valid")
        lasting_share = min(means.std() / max(errors.std(), NEGLIGIBLE), 1.0)
        unknown_share = np.sqrt(1 - self._fading(len(forecast)) ** 2)
        return np.asarray(self.samples(forecast).std(axis=0) * lasting_share * unknown_share)

    def _fading(self, steps: int) -> Array:
        """The correlation of an error with each of the next."""
        shares = np.zeros(steps)
        lags = min(steps, round(PERSISTING_HOURS / self.step_hours), len(self.error) - 1)
        # A correlation that comes back after it has faded is chance, or the next day's weather.
        share = 1.0
        for lag in range(1, lags + 1):
            share = min(share, self._correlation(lag))
            if share <= 0:
                break
            shares[lag - 1] = share
        return shares

    def _correlation(self, lag: int) -> float:
        """Between unexplained errors that are so many steps apart."""
        errors = self.unexplained
        return float(errors[lag:].dot(errors[:-lag])) / self._sum_of_squares

    @cached_property
    def _sum_of_squares(self) -> float:
        errors = self.unexplained
        return max(float(errors @ errors), NEGLIGIBLE)

    def within_bounds(self, values: Array, forecast: Array) -> Array:
        """Not above all that has been seen or is `forecast`, nor below zero unless some of that is."""
        return np.minimum(np.maximum(values, np.minimum(self.lowest, forecast)), np.maximum(self.highest, forecast))

    def _alike(self, forecast: Array) -> tuple[np.ndarray, int]:
        """Where the past forecasts that are like each value begin in `_order`, and how many they are."""
        forecasts = self._sorted_forecasts
        known = len(forecasts)
        count = min(max(round(ALIKE_SHARE * known), round(FEWEST_ALIKE_HOURS / self.step_hours)), known)
        middle = (forecasts.searchsorted(forecast, "left") + forecasts.searchsorted(forecast, "right")) // 2
        return np.maximum(np.minimum(middle - count // 2, known - count), 0), count

    def surprises(self, forecast: float) -> Array:
        """What neither bias nor persistence explained of the errors of forecasts like this one."""
        errors = self.unexplained
        left = errors - max(self._correlation(1), 0) * np.concatenate([[0.0], errors[:-1]])
        return self._samples_of(left, np.array([forecast]))[:, 0]
