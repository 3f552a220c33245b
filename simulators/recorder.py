"""Streams rows to disk a day at a time, each day with all that is needed to go on from its end."""

from contextlib import suppress
from pathlib import Path

from cosim.errors import RunError
from cosim.output.days import write_day

from .base import Simulator, Values


class Recorder(Simulator):
    """Joins every simulator's `record` into the step's row. It steps last, and says when a step is `finished`."""

    reads = ("record", "saved")
    writes = ("finished",)

    def prepare(self) -> None:
        self.rows: list[Values] = []
        self.start = self.first_step

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        row = inputs["record"]
        self.rows.append(row)
        if inputs["saved"]:
            try:
                self._write(inputs["saved"])
            except OSError as error:
                raise RunError(f"the results could not be written ({error.strerror}); make room and resume") from error
        self.data["watch"](step, row)
        return {"finished": row}

    def finalize(self) -> None:
        """Keep the steps of a day that was cut short, if the disk allows."""
        if getattr(self, "rows", None):
            with suppress(OSError):
                self._write(None)

    def _write(self, saved: Values | None) -> None:
        write_day(Path(self.data["folder"]), self.clock, self.start, self.rows, saved)
        self.start += len(self.rows)
        self.rows = []
