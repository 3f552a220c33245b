"""Streams rows to disk, a day at a time."""

from pathlib import Path

import pandas as pd

from cosim.output.folder import write_day

from .base import Simulator, Values


class Recorder(Simulator):
    attrs = ["record", "forecast_record", "late_record"]
    closes = True

    def setup_done(self) -> None:
        self.rows: list[Values] = []

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        got = inputs["recorder"]
        for late in got.get("late_record", {}).values():
            if late:
                self.rows[-1] |= late
        if step and step in self.clock.day_starts:
            times = self.clock.times[step - len(self.rows) : step].rename("time")
            table = pd.DataFrame(self.rows, index=times, dtype=float).sort_index(axis=1)
            write_day(Path(self.entities["recorder"]["folder"]), self.clock.day_starts.index(step), table)
            self.rows = []
        records = [*got["record"].values(), *got.get("forecast_record", {}).values()]
        self.rows.append({key: value for record in records for key, value in record.items()})
        return {}
