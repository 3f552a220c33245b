"""Runs the users' own forecasters for the forecaster simulator, and saves them for a resumed run."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from cosim.control.memory import pack, unpack
from cosim.data.clock import Clock
from cosim.errors import InputError, RunError, describe
from cosim.forecast.chronicle import FORECAST_MEMORY_DAYS
from cosim.forecast.knowledge import Knowledge
from cosim.forecast.own import MENDING_COUNTS, Predicted, create_forecaster
from cosim.forecast.sources import Calendar, Issue

from .base import Values


class OwnForecasters:
    """One for each of the `series` that names one, by key.

    Args:
        series: All of the run's, prices included.
        clock: The run's.
        calendar: When bids are due.
        saved: What `save` gave, or nothing for a new run.
    """

    def __init__(self, series: Mapping[str, Knowledge], clock: Clock, calendar: Calendar, saved: Values) -> None:
        self.clock = clock
        self.series = {key: known for key, known in series.items() if known.forecaster}
        self.sources: dict[str, Predicted] = {}
        for key, known in self.series.items():
            assert known.forecaster
            history = np.append(known.past, known.truth)
            forecaster = create_forecaster(*known.forecaster)
            self.sources[key] = Predicted(forecaster, key, history, known.bounds, clock, calendar)
            if saved:
                self._restore(self.sources[key], saved[key])

    def predict(self, now: int, end: int) -> Counter[str]:
        """Ask each for the steps before `end`, and count what had to be mended."""
        counts = Counter(dict.fromkeys(MENDING_COUNTS if self.series else (), 0))
        for key, known in self.series.items():
            known_until = now
            if known.published:
                known_until = max(Issue(known.truth, known.published[0]).reach(now), now)
            counts.update(self.sources[key].predict(now, known_until, end))
        return counts

    def save(self, next_step: int) -> Values:
        """Each forecaster, with what it has predicted as far as that is remembered."""
        day = self.clock.day_of(next_step)
        first = self.clock.day_starts[max(day - FORECAST_MEMORY_DAYS - 1, 0)]
        last = self.clock.day_starts[min(day + 1, self.clock.days)]
        saved = {}
        for key, source in self.sources.items():
            try:
                own = source.forecaster.save()
            except (Exception, SystemExit) as error:
                raise RunError(f"{type(source.forecaster).__name__}.save raised {describe(error)}") from error
            try:
                saved[key] = {"forecaster": pack(own), "first": first, "told": pack(source.told(range(first, last)))}
            except (TypeError, RecursionError) as error:  # the run can still go on; only resuming it is ruled out
                saved[key] = {"unsaved": str(error)}
        return saved

    def _restore(self, source: Predicted, saved: Values) -> None:
        label = type(source.forecaster).__name__
        if "unsaved" in saved:
            raise InputError(
                f"cannot resume, because {label} could not be saved: {saved['unsaved']}; "
                "give it `save` and `restore` methods, and start a new run"
            )
        source.recall(saved["first"], unpack(saved["told"]))
        try:
            source.forecaster.restore(unpack(saved["forecaster"]))
        except (Exception, SystemExit) as error:
            raise RunError(f"{label}.restore raised {describe(error)}") from error
