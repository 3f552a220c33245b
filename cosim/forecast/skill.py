"""How far the forecasts that controllers were told lay from what came, by lead time."""

from collections.abc import Mapping

import numpy as np

from cosim.data.base import Array

LEAD_HOURS = (0, 1, 2, 4, 8, 12, 24, 48, 72, 120, 168, 336)
SUMS = ("samples", "error", "squared_error", "size")


class Scorecard:
    """Adds up errors until its rows are taken.

    Args:
        truth: The whole run's, for each series that is scored.
        step_hours: The length of a step.
        reach_hours: How far ahead controllers are told at any time of day.
    """

    def __init__(self, truth: Mapping[str, Array], step_hours: float, reach_hours: float) -> None:
        self.keys = list(truth)
        self._truth = np.array(list(truth.values()))
        self._lead_hours = [hours for hours in LEAD_HOURS if hours <= reach_hours]
        self._lead_steps = np.round(np.array(self._lead_hours) / step_hours).astype(int)
        self._sums = np.zeros((len(SUMS), len(self.keys), len(self._lead_hours) + 1))
        """By sum, series and lead time. The last is for the day-ahead forecast."""

    def add(self, now: int, told: Mapping[str, Array], day_ahead: Mapping[str, float]) -> None:
        """Score the forecasts that are `told` in a step, and that step's own `day_ahead` forecast."""
        leads = self._lead_steps[self._lead_steps < len(told[self.keys[0]])]
        forecasts = np.array([told[key] for key in self.keys]).take(leads, axis=1)
        self._score(slice(len(leads)), forecasts, came=self._truth.take(now + leads, axis=1))
        self._score(-1, np.array([day_ahead[key] for key in self.keys]), came=self._truth[:, now])

    def _score(self, leads: slice | int, forecasts: Array, came: Array) -> None:
        errors = forecasts - came
        for sums, addends in zip(self._sums[:, :, leads], (1, errors, errors**2, np.abs(came)), strict=True):
            sums += addends

    def take_rows(self) -> dict[str, list[object]]:
        """The sums since this was last called, as columns. The day-ahead forecast has no `lead_hours`."""
        leads = [*self._lead_hours, None]
        rows: dict[str, list[object]] = {
            "series": [key for key in self.keys for _ in leads],
            "lead_hours": [*leads] * len(self.keys),
        }
        rows |= {name: [*sums.ravel().tolist()] for name, sums in zip(SUMS, self._sums, strict=True)}
        self._sums[:] = 0
        return rows
