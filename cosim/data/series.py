"""Quantities that vary in time: how they are written, and their mean over each step."""

import csv
import math
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Discriminator, Field, Tag, ValidationInfo, field_validator, model_validator

from cosim.data.base import Array, Duration, Number, Spec, minutes
from cosim.data.clock import Clock
from cosim.data.error_model import ErrorModel
from cosim.errors import InputError, suggest


def beside_scenario(path: str, info: ValidationInfo) -> str:
    return str((Path((info.context or {}).get("folder", ".")) / Path(path).expanduser()).resolve())


def _form(value: Any) -> str:
    if isinstance(value, ErrorModel) or isinstance(value, dict) and value.keys() & ErrorModel.model_fields.keys():
        return "<errors>"
    return "<table>" if isinstance(value, dict | Table) else "<number>"


class Table(Spec):
    values: Annotated[tuple[Number, ...], Field(min_length=1)] | None = None
    step: Duration | None = None
    file: str | None = None
    column: str | None = None
    timezone: str | None = None
    """The zone of a file's stamps, where they carry no offset."""
    scale: Number = 1
    forecast: "Forecast | None" = None

    @field_validator("file")
    @classmethod
    def _locate(cls, file: str | None, info: ValidationInfo) -> str | None:
        return file and beside_scenario(file, info)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        listed = self.values and self.step and not (self.file or self.column or self.timezone)
        if not listed and not (self.file and self.column and not (self.values or self.step)):
            raise ValueError("give either `values` and `step`, or `file` and `column`")
        return self


_Constant = Annotated[Number, Tag("<number>")]
Series = Annotated[
    _Constant | Annotated[Table, Tag("<table>")],
    Discriminator(lambda value: "<table>" if isinstance(value, dict | Table) else "<number>"),
]
Forecast = Annotated[
    _Constant | Annotated[Table, Tag("<table>")] | Annotated[ErrorModel, Tag("<errors>")], Discriminator(_form)
]
Table.model_rebuild()


def resolve(series: float | Table, clock: Clock) -> Array:
    """The series' mean over each step. Values are held, never interpolated."""
    if not isinstance(series, Table):
        return np.full(clock.steps, float(series))
    if series.values and series.step:
        index = np.arange(clock.steps * clock.step_minutes) // minutes(series.step) % len(series.values)
        by_minute = np.array(series.values)[index]
    else:
        by_minute = _file_by_minute(series, clock)
    return np.asarray(series.scale * by_minute.reshape(clock.steps, -1).mean(axis=1))


def _file_by_minute(series: Table, clock: Clock) -> Array:
    stamps, values = _read_csv(series)
    wanted = clock.times[0].timestamp() + 60 * np.arange(clock.steps * clock.step_minutes)
    index = np.searchsorted(stamps, wanted, side="right") - 1
    missing = (index < 0) | (wanted >= stamps[index] + np.diff(stamps).min()) | ~np.isfinite(values[index])
    if missing.any():
        at = wanted[missing.argmax()]
        fault = "starts late" if at < stamps[0] else "ends early" if at > stamps[-1] else "has a gap"
        raise InputError(
            f"{series.file} {fault}: no value for {datetime.fromtimestamp(at, UTC):%Y-%m-%d %H:%M} UTC; "
            "add the missing data, or change `start` or `days`"
        )
    return np.asarray(values[index])


def _read_csv(series: Table) -> tuple[Array, Array]:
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
