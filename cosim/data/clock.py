"""The run's steps and local days."""

import numpy as np
import pandas as pd


class Clock:
    """Equal steps in UTC, grouped into local days of 23, 24 or 25 hours."""

    def __init__(self, start: str, timezone: str, days: int, step_minutes: int) -> None:
        self.timezone = timezone
        self.step_minutes = step_minutes
        self.hours = step_minutes / 60
        midnights = (
            pd.date_range(start, periods=days + 1)
            .tz_localize(timezone, ambiguous=np.ones(days + 1, dtype=bool), nonexistent="shift_forward")
            .tz_convert("UTC")
        )
        self.times = pd.date_range(midnights[0], midnights[-1], freq=f"{step_minutes}min", inclusive="left")
        self.steps = len(self.times)
        self.day_starts: list[int] = self.times.searchsorted(midnights).tolist()

    def day(self, step: int) -> tuple[int, int]:
        """The first step of the day that holds `step`, and of the next day."""
        index = int(np.searchsorted(self.day_starts, step, side="right"))
        return self.day_starts[index - 1], self.day_starts[index]
