"""Streams rows to disk, a day at a time."""

from pathlib import Path

import pandas as pd

from cosim.output.folder import write_day

from .base import Simulator, Values


class Recorder(Simulator):
    reads = ("record", "saved")
    writes = ("finished",)

    def prepare(self) -> None:
        self.rows: list[Values] = []

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        self.rows.append(inputs["record"])
        if inputs["saved"]:
            times = self.clock.times[step + 1 - len(self.rows) : step + 1].rename("time")
            table = pd.DataFrame(self.rows, index=times, dtype=float).sort_index(axis=1)
            write_day(Path(self.data["folder"]), self.clock.day_of(step) + 1, table)
            self.rows = []
        return {"finished": {}}
