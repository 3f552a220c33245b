"""Lays a list of values on a run, by the local clock or in elapsed time."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from cosim.data.clock import DAY_MINUTES, Clock

WEEK_MINUTES = 7 * DAY_MINUTES
Timing = Literal["local", "elapsed"]


def value_by_minute(
    count: int, held_minutes: int, clock: Clock, timing: Timing | None = None
) -> tuple[NDArray[np.int64], tuple[str, ...]]:
    """Which value of a list holds in each minute of the run.

    Args:
        count: How many values the list has.
        held_minutes: How long each of them is held.
        clock: The run's clock.
        timing: What the list follows where the clocks change. None decides that from its length.

    Returns:
        A position in the list for each minute, and a notice if its length left the timing in doubt.
    """
    elapsed = np.arange(clock.minutes)
    by_elapsed_time = elapsed // held_minutes % count
    by_local_clock = clock.local_minutes // held_minutes % count
    if np.array_equal(by_elapsed_time, by_local_clock):
        return by_elapsed_time, ()

    notices: tuple[str, ...] = ()
    if timing is None:
        timing, in_doubt = implied_timing(count, held_minutes, clock)
        if in_doubt:
            reading = {"local": "follow the local clock", "elapsed": "run in elapsed time"}[timing]
            notices = (
                f"the clocks change during the run, and these {count:,} values are taken to {reading}; "
                "set `clock` to local or elapsed to confirm or change that",
            )
    if timing == "local":
        return by_local_clock, notices
    return by_elapsed_time, notices


def implied_timing(count: int, held_minutes: int, clock: Clock) -> tuple[Timing, bool]:
    """What a list's length says that it follows, and whether the other reading is plausible too.

    The arguments are those of `value_by_minute`.
    """
    period = count * held_minutes
    if held_minutes % DAY_MINUTES == 0:
        return "local", False  # each value is for whole days
    if period == clock.minutes:
        return "elapsed", False  # written for this very run
    if DAY_MINUTES % period == 0:
        return "local", False
    if period % DAY_MINUTES:
        return "elapsed", False

    # It spans several whole days, as both a schedule and a record may.
    calendar_minutes = clock.days * DAY_MINUTES
    if period < calendar_minutes:
        return "local", period > WEEK_MINUTES
    if period in (WEEK_MINUTES, calendar_minutes):
        return "local", True
    return "elapsed", True
