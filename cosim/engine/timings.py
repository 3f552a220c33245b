"""Where a run's time goes."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter, process_time
from typing import Any


class Timings:
    """A stopwatch for one run, in seconds. It starts when it is made."""

    def __init__(self) -> None:
        self._began, self._began_cpu = perf_counter(), process_time()
        self.phases = dict.fromkeys(("imports", "prepare", "setup", "simulate", "write"), 0.0)
        self.busy: dict[str, float] = {}
        """By simulator, and for the controller."""
        self.days: list[float] = []

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Add the time spent in a `with` block to the phase of this name."""
        began = perf_counter()
        try:
            yield
        finally:
            self.phases[name] = self.phases.get(name, 0.0) + perf_counter() - began

    def summary(self) -> dict[str, Any]:
        """The `timings` of a run's summary. `mosaik_s` is the part of simulating that no simulator spent."""
        simulators = dict(self.busy)
        seconds = {
            "total": perf_counter() - self._began,
            "total_cpu": process_time() - self._began_cpu,
            **self.phases,
            "controller": simulators.pop("controller", 0.0),
            "mosaik": self.phases["simulate"] - sum(self.busy.values()),
        }
        return {
            **{f"{name}_s": round(value, 5) for name, value in seconds.items()},
            "seconds_by_simulator": {name: round(value, 5) for name, value in simulators.items()},
            "seconds_by_day": [round(value, 5) for value in self.days],
        }
