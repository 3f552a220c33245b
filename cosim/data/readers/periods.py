"""Times written as numbers: hours, hour-ending labels and the periods of a day."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from cosim.data.base import Array, minutes
from cosim.data.options import SeriesOptions
from cosim.data.readers.frame import Frame, words
from cosim.data.readers.sheet import text_of
from cosim.data.readers.timecolumns import NUMBERED, TimeColumns, side
from cosim.data.readers.zones import Flags, offsets, to_utc
from cosim.errors import InputError


@dataclass(frozen=True)
class Periods:
    seconds: Array
    """Since midnight."""
    repeated: Flags
    step: float | None
    counted: bool
    """Numbered from 1, so that `seconds` are starts whatever the column is called."""


def read_periods(frame: Frame, columns: TimeColumns, options: SeriesOptions) -> Periods:
    main = columns.hour if columns.hour is not None else columns.period
    assert main is not None
    number, repeated = _numbers(frame, main)
    name, top = frame.names[main], number.max()
    per_day = next((n for n in (24, 48, 96, 144, 288, 1440) if 23 * n <= 24 * (top + 1) and 24 * top <= 25 * n), None)
    if columns.hour is not None and top <= 25:
        step = 3600.0
    elif options.step or per_day:
        step = 60.0 * minutes(options.step) if options.step else 86400 / (per_day or 1)
    else:
        raise InputError(f"numbers the periods up to {top:g} in '{name}', which leaves their length open; set `step`")
    marks = options.stamps or side(name)
    if number.min() == 0:
        counted = False
    elif top * step >= 86400 or columns.hour is None or "ending" in words(name) or len(set(number)) == 23:
        counted = True
    elif marks:
        counted = marks == "end"
    else:
        raise InputError(f"has neither hour 0 nor 24 in '{name}', so hours may be starts or ends; set `stamps`")
    seconds = (number - counted) * step
    if columns.minute is not None:
        past = _numbers(frame, columns.minute)[0]
        return Periods(seconds + 60 * (past % 60 if len(set(past)) == 1 else past), repeated, None, counted)
    if columns.hour is not None and columns.period is not None:
        part = _numbers(frame, columns.period)[0]
        if part.max() > 0:
            part = part - (part.min() > 0)
            step = 60.0 * minutes(options.step) if options.step else 3600 / (part.max() + 1)
            seconds = seconds + part * step
    return Periods(seconds, repeated, step, counted)


def _numbers(frame: Frame, column: int) -> tuple[Array, Flags]:
    numbers, repeated = [], []
    for row, cell in enumerate(frame.column(column)):
        if not (match := NUMBERED.fullmatch(text_of(cell))):
            raise InputError(f"{frame.place(row)}: '{cell}' in '{frame.names[column]}' is not an hour or a period")
        numbers.append(4.0 * (int(match[1]) - 1) + int(match[3]) if match[3] else float(match[1]))
        repeated.append(match[2].upper() in ("B", "X", "*"))
    return np.array(numbers), np.array(repeated)


def periods_to_utc(midnights: Array, periods: Periods, zone: tzinfo, filled: Flags) -> Array:
    """On the days when the clock changes, numbers either follow it (1, 2, 4 or 1, 2, 2X) or run on to 23 or 25."""
    seconds, step = periods.seconds.copy(), periods.step or 3600
    repeated = periods.repeated.copy()
    elapsed = np.zeros(len(seconds), dtype=bool)
    at_start = offsets(midnights - 1, zone)[1]
    change = at_start - offsets(midnights + 86399, zone)[1]
    changing = [np.flatnonzero(midnights == day) for day in np.unique(midnights[change != 0])]
    for rows in changing:
        times = seconds[rows]
        extra = rows[times >= 86400]
        if len(extra) and rows[0] < extra[0] and extra[-1] < rows[-1] and times[0] < times[-1] < 86400:
            # Hour 25 in the midst of the day is the repeated one.
            seconds[extra], repeated[extra] = seconds[extra - len(extra)], True
        else:
            unbroken = (np.diff(np.sort(times)) == step).all()
            # A day of 23 hours may have an empty row at its end.
            last = times[filled[rows]].max(initial=0) if filled[rows].sum() * step == 82800 else times.max()
            elapsed[rows] = len(extra) > 0 and filled[extra].any() or unbroken and last + step != 86400
    instants = np.where(elapsed, midnights - at_start + seconds, to_utc(midnights + seconds, zone, repeated))
    for rows in changing:
        # Some label the hour before the change by its end on the new clock: 1, 3, 4 in spring. A whole day shows it.
        in_turn = midnights[rows] - at_start[rows] + step * np.arange(len(rows))
        for expected in (in_turn, in_turn[::-1]):
            if len(rows) * step == 86400 + change[rows[0]] and (instants[rows] != expected).sum() * step <= 3600:
                instants[rows] = expected
    return np.where(seconds < 86400 + np.maximum(change, 0), instants, np.nan)
