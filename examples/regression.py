"""A forecaster of your own: cosim run --set forecast.model=regression.py:Regression"""

import numpy as np

import cosim


class Regression(cosim.Forecaster):
    """A ridge regression on the time of day and the weekend, trained again each day, plus its fading last error."""

    def __init__(self, training_days=28, harmonics=4):
        self.training_days = training_days
        self.harmonics = harmonics
        self.trained_on = None
        self.weights = None
        self.persistence = 0.0

    def predict(self, past, times):
        recent = past[times[0] - np.timedelta64(self.training_days, "D") :].dropna()
        if len(recent) < 2:
            return np.full(len(times), recent.sum())
        today = str(times[0].date())
        if self.trained_on != today:
            self.train(recent)
            self.trained_on = today
        last_error = recent.iloc[-1] - self.features(recent.index[-1:]) @ self.weights
        fading = self.persistence ** np.arange(1, len(times) + 1)
        forecast = self.features(times) @ self.weights + fading * last_error
        return forecast.clip(recent.min(), recent.max())

    def train(self, recent):
        features, values = self.features(recent.index), recent.to_numpy()
        ridge = np.diag([0.0] + [1.0] * (features.shape[1] - 1))  # the constant is free
        self.weights = np.linalg.solve(features.T @ features + ridge, features.T @ values)
        errors = values - features @ self.weights
        self.persistence = max(errors[1:] @ errors[:-1] / (errors @ errors + 1e-9), 0)

    def features(self, times):
        turns = (times.hour + times.minute / 60).to_numpy() / 24
        angles = 2 * np.pi * np.outer(turns, np.arange(1, self.harmonics + 1))
        return np.column_stack([np.ones(len(times)), times.dayofweek >= 5, np.sin(angles), np.cos(angles)])
