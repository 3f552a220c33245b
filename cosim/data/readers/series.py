"""Reads one column of a file as a recording."""

import csv
import math
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from cosim.data.base import Array
from cosim.data.options import SeriesOptions
from cosim.data.recording import Recording
from cosim.data.units import parse_unit, unit_in
from cosim.errors import InputError, suggest


def read_recording(options: SeriesOptions) -> Recording:
    starts, values = _read_csv(options)
    column = str(options.column)
    unit = parse_unit(options.unit) if options.unit else unit_in(column)
    return Recording(starts, starts + np.diff(starts).min(), values, column, unit)


def _read_csv(series: SeriesOptions) -> tuple[Array, Array]:
    """Seconds since the epoch and values, from a comma-separated file whose first column is an ISO 8601 time."""
    try:
        with open(str(series.file), encoding="utf-8-sig", newline="") as file:
            rows = [(line, row) for line, row in enumerate(csv.reader(file), 1) if row]
    except OSError as error:
        raise InputError(f"cannot read {series.file} ({error.strerror}); check the path") from None
    except (UnicodeError, csv.Error):
        raise InputError(f"{series.file} is not plain text; save it as CSV in UTF-8") from None
    if len(rows) < 3:
        raise InputError(f"{series.file} is too short; give a header and at least two rows")
    header = [name.strip() for name in rows[0][1]]
    if series.column not in header:
        raise InputError(f"{series.file} has no column '{series.column}'; {suggest(str(series.column), header)}")
    stamps: list[float] = []
    values = []
    for line, row in rows[1:]:
        try:
            if len(row) != len(header):
                raise ValueError(f"{len(row)} fields under a header of {len(header)}")
            time, cell = datetime.fromisoformat(row[0].strip()), row[header.index(series.column)].strip()
            values.append(float(cell) if cell else math.nan)
        except ValueError as error:
            raise InputError(f"{series.file}, line {line}: {error}; write rows like 2024-06-03T00:00Z,12.5") from None
        if time.tzinfo is None:
            try:
                time = time.replace(tzinfo=ZoneInfo(series.timezone or ""))
            except (ValueError, KeyError, OSError):
                raise InputError(f"{series.file}: stamps have no offset; give the series a valid `timezone`") from None
            if stamps and time.timestamp() <= stamps[-1]:
                time = time.replace(fold=1)  # the repeated hour when summer time ends
        if stamps and time.timestamp() <= stamps[-1]:
            raise InputError(f"{series.file}, line {line}: time does not advance; sort the rows and remove repeats")
        stamps.append(time.timestamp())
    return np.array(stamps), np.array(values)
