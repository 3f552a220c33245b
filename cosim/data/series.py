"""Quantities that vary in time: how they are written, and their mean over each step."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Discriminator, Field, PrivateAttr, Tag, model_validator

from cosim.data.base import Array, Number, Positive, minutes
from cosim.data.clock import Clock
from cosim.data.error_model import ErrorModel
from cosim.data.files import about
from cosim.data.options import Fill, SeriesOptions
from cosim.data.recording import Recording, midnight, run_edges, step_means, typical_rows
from cosim.data.repeating import Timing, value_by_minute
from cosim.data.units import Unit, base_unit, convert, parse_unit, unit_of_key
from cosim.errors import InputError

MAX_WHOLE_STEPS = 10_000_000
_FOR_VALUES = {"values", "step", "clock", "unit", "scale", "scale_to", "rated", "forecast"}
_SHARED_WITH_ANY_FILE = {"timezone", "from_date"}


class Table(SeriesOptions):
    """A series from listed values or from a file."""

    values: Annotated[tuple[Number, ...], Field(min_length=1)] | None = None
    """Each is held for `step`, and the list is repeated to fill the run."""
    clock: Timing | None = None
    """What `values` follow where the clocks change; by default `local` for a list that repeats by the day or week."""
    scale: Number = 1
    """Multiplies the values, after their unit is converted."""
    scale_to: Positive | None = None
    """Scales the values so that their peak, or `rated`, becomes this, in the key's unit."""
    rated: Positive | None = None
    """The rating of the plant that was recorded, in the unit of the values; for `scale_to`."""
    fill: Fill | None = None
    """How to fill gaps inside the run: `previous`, `linear` or a number in the unit of the values."""
    forecast: "Forecast | None" = None
    """A recorded forecast, which is another series, or an error model."""

    def _given(self) -> dict[str, Any]:
        return {key: value for key, value in self if value != Table.model_fields[key].default}

    def _check_source(self) -> None:
        if not (self.values and self.step and not self.file) and not (self.file and not self.values):
            raise ValueError("give either `values` and `step`, or `file` and `column`")
        if self.values and (stray := sorted(self._given().keys() - _FOR_VALUES)):
            raise ValueError(f"`{stray[0]}` applies to a `file`, not to `values`; remove it")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_source()
        if self.clock and not self.values:
            raise ValueError("`clock` applies to `values`, not to a `file`; remove it")
        if self.rated and not self.scale_to:
            raise ValueError("`rated` says what to scale from; give `scale_to` as well")
        if isinstance(self.forecast, RecordedForecast):
            if not (self.file or self.forecast.file or self.forecast.values):
                raise ValueError("forecast: give either `values` and `step`, or `file` and `column`")
            forecast = self.forecast.model_copy()
            forecast._actual = self.model_copy(update={"forecast": None})
            self.__dict__["forecast"] = forecast
        return self


class RecordedForecast(Table):
    """A forecast's series. Without a `file` of its own it is read like its actual, from another column or rows."""

    _actual: Table | None = PrivateAttr(None)

    def _check_source(self) -> None:
        if self.file or self.values or not (self.column or self.where or self.sheet):
            super()._check_source()

    def _completed(self) -> Table:
        """With what it takes from its actual. That is left until now, so that overrides of the actual reach it."""
        shared = self._actual._given() if self._actual and not self.values else {}
        if self.file:
            shared = {key: shared[key] for key in shared.keys() & _SHARED_WITH_ANY_FILE}
        if self.values and self._actual:
            shared = {"clock": self._actual.clock}
        where = shared.get("where", {}) | (self.where or {})
        return self.model_copy(update=shared | self._given() | {"where": where or None})


def _form(value: Any) -> str:
    if isinstance(value, ErrorModel) or isinstance(value, dict) and value.keys() & ErrorModel.model_fields.keys():
        return "<errors>"
    return "<table>" if isinstance(value, dict | Table) else "<number>"


_Constant = Annotated[Number, Tag("<number>")]
Series = Annotated[
    _Constant | Annotated[Table, Tag("<table>")],
    Discriminator(lambda value: "<table>" if isinstance(value, dict | Table) else "<number>"),
]
Forecast = Annotated[
    _Constant | Annotated[RecordedForecast, Tag("<table>")] | Annotated[ErrorModel, Tag("<errors>")],
    Discriminator(_form),
]
Table.model_rebuild()
RecordedForecast.model_rebuild()


@dataclass(frozen=True)
class Reading:
    values: Array
    filled: int = 0
    """How many of the file's intervals inside the run had no value."""
    notices: tuple[str, ...] = ()
    """What the user should know about how the values came about."""


def read_series(series: float | Table, clock: Clock, field: str, currency: str | None = None) -> Reading:
    """The series' mean over each step, in the unit that the name of its `field` implies."""
    if not isinstance(series, Table):
        return Reading(np.full(clock.steps, float(series)))
    actual = None
    if isinstance(series, RecordedForecast):
        actual, series = series._actual, series._completed()
    wanted = unit_of_key(field.removesuffix(".forecast"))
    recording = _recording(series, actual)
    factor = _sizing(series, actual, recording, wanted)
    if series.values:
        index, doubts = value_by_minute(len(series.values), minutes(str(series.step)), clock, series.clock)
        by_minute = _converted(recording, wanted)[index]
        return Reading(series.scale * factor * by_minute.reshape(clock.steps, -1).mean(axis=1), notices=doubts)
    with about(series.file):
        reading = _on_clock(series, recording, clock, wanted)
    sized = bool(series.scale_to or actual and actual.scale_to)
    notices = [*reading.notices, *_unit_notices(series, recording, wanted, currency, sized)]
    if actual and (actual.from_date, actual.timezone) == (series.from_date, series.timezone):
        notices = [notice for notice in notices if notice not in run_edges(clock, actual.from_date, actual.timezone)[1]]
    if actual and actual.scale != 1 and series.scale == 1:
        notices.append(f"the actual has `scale` {actual.scale:g} and this forecast has none")
    return Reading(series.scale * factor * reading.values, reading.filled, (*recording.notices, *notices))


def read_whole(series: Table, step_minutes: int, field: str = "") -> tuple[datetime, Array]:
    """All that a file holds, as means over steps from a full hour on; NaN for a step that lacks any of its data."""
    actual = None
    if isinstance(series, RecordedForecast):
        actual, series = series._actual, series._completed()
    recording, step = _recording(series, actual), 60 * step_minutes
    first = recording.starts[0] // 3600 * 3600
    if (recording.ends[-1] - first) / step > MAX_WHOLE_STEPS:
        raise InputError(f"{series.file} spans more than {MAX_WHOLE_STEPS:,} steps; check its dates, or shorten it")
    edges = np.arange(first, recording.ends[-1] + step, step)
    wanted = unit_of_key(field) or recording.unit and base_unit(recording.unit)
    values = series.scale * _sizing(series, actual, recording, wanted) * _converted(recording, wanted)
    if np.isnan(values).all():
        raise InputError(f"{series.file} has no values in '{recording.column}'; choose another `column`")
    means = step_means(recording.starts, recording.ends, values, edges, np.nan)[0]
    return datetime.fromtimestamp(first, UTC), means


def _recording(series: Table, actual: Table | None = None) -> Recording:
    if series.values:
        edges = np.arange(len(series.values) + 1, dtype=float) * (60 * minutes(str(series.step)))
        return Recording(edges[:-1], edges[1:], np.array(series.values), "values", parse_unit(series.unit or ""))
    from cosim.data.readers.series import read_recording

    recording = read_recording(series)
    if not recording.dated and not series.step:
        raise InputError(f"{series.file} has no column of dates; set `step` to the length of a row, such as 1h")
    if recording.unit is None and actual and actual.file:
        return replace(recording, unit=_recording(actual).unit)
    return recording


def _converted(recording: Recording, wanted: Unit | None, values: Array | None = None) -> Array:
    values = recording.values if values is None else values
    if recording.unit is None or wanted is None and recording.unit.kind != "share":
        return values
    try:
        return convert(values, (recording.ends - recording.starts) / 3600, recording.unit, wanted or Unit("share"))
    except InputError as error:
        raise InputError(f"column '{recording.column}': {error}") from None


def _sizing(series: Table, actual: Table | None, recording: Recording, wanted: Unit | None) -> float:
    """The factor for `scale_to`. A forecast takes its actual's: scaled to its own peak, it would gain a bias."""
    if actual and (series.scale_to, series.rated) in ((None, None), (actual.scale_to, actual.rated)):
        return _sizing(actual, None, _recording(actual), wanted) if actual.scale_to else 1
    if not series.scale_to:
        return 1
    rated = np.full(len(recording.values), series.rated) if series.rated else None
    peak = np.nanmax(np.abs(_converted(recording, wanted, rated)), initial=0)
    if not peak:
        raise InputError(f"'{recording.column}' is zero throughout, so it has no peak to scale; give `rated`")
    return float(series.scale_to / peak)


def _on_clock(series: Table, recording: Recording, clock: Clock, wanted: Unit | None) -> Reading:
    edges, notices = run_edges(clock, series.from_date, series.timezone)
    starts, ends, values = recording.starts, recording.ends, _converted(recording, wanted)
    if recording.typical:
        rows, moves = typical_rows(starts, recording.utc_offset_s, edges)
        starts, ends, values = starts[rows] + moves, ends[rows] + moves, values[rows]
    elif not recording.dated:
        if series.from_date and not series.starts:
            raise InputError("has no stamps, so `from_date` needs `starts`, the date of its first row")
        first = midnight(series.starts, series.timezone or clock.timezone) if series.starts else edges[0]
        starts, ends = starts + first, ends + first
    fill = series.fill
    if fill == "linear" and wanted and wanted.kind.startswith("price"):
        raise InputError("holds prices, which are never interpolated; set `fill` to previous or a number")
    if isinstance(fill, int | float):
        fill = float(np.median(_converted(recording, wanted, np.full(len(recording.values), fill))))
    means, filled = step_means(starts, ends, values, edges, fill)
    if filled:
        notices += (f"{filled} missing values of '{recording.column}' were filled (`fill`: {series.fill})",)
    return Reading(means, filled, notices)


def _unit_notices(
    series: Table, recording: Recording, wanted: Unit | None, currency: str | None, sized: bool
) -> list[str]:
    name, unit, notices = f"'{recording.column}'", recording.unit, []
    if wanted and not unit and not sized:
        notices.append(f"{name} states no unit and is read as {wanted}; set `unit` to confirm or change that")
    if unit and not wanted and unit.kind != "share" and not sized and series.scale == 1:
        notices.append(f"{name} is in {unit}, but this key has no unit; the values are used as they stand")
    if unit and wanted and not series.unit and series.scale != 1 and not sized:
        if np.isclose(series.scale, _converted(recording, wanted, np.ones(len(recording.values)))[0]):
            raise InputError(
                f"{name} is converted from {unit} to {wanted}, and `scale` would do that again; "
                f"remove `scale`, or set `unit` to {unit} if you mean both"
            )
    if unit and unit.name == "%" and not series.unit and np.nanmax(np.abs(recording.values)) <= 1:
        notices.append(f"{name} never exceeds 1 %; if a spreadsheet stored 35 % as 0.35, set `unit` to pu")
    money = unit and unit.currency or recording.currency
    same = money == currency or money == "$" and str(currency).endswith(("D", "$"))
    if money and currency and not same and wanted and wanted.kind.startswith("price") and series.scale == 1:
        notices.append(f"{name} is in {money} but is billed as {currency}; set `currency`, or `scale` to convert it")
    return notices
