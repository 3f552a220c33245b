"""The scenario keys that say how to read a file. Each is needed only where the file leaves the matter open."""

import codecs
import re
from datetime import UTC, date, timedelta, timezone, tzinfo
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from cosim.data.base import Duration, Number, Spec
from cosim.data.files import DataFiles
from cosim.data.units import parse_unit


def zone_named(name: str) -> tzinfo:
    """A zone by its name, such as Europe/Berlin, or a fixed offset, such as UTC+10."""
    if match := re.fullmatch(r"(?:UTC|GMT)? ?([+-])([01]?\d)(?::?([0-5]\d))?", name):
        return timezone(int(f"{match[1]}1") * timedelta(hours=int(match[2]), minutes=int(match[3] or 0)))
    try:
        return UTC if name.upper() == "UTC" else ZoneInfo(name)
    except (ValueError, KeyError, OSError):
        raise ValueError(f"'{name}' is not a time zone; write it like Europe/Berlin, UTC or UTC+10") from None


def _known_zone(name: str) -> str:
    zone_named(name)
    return name


def _known_unit(text: str) -> str:
    if not parse_unit(text):
        raise ValueError(f"'{text}' is not a known unit; write it like MW, kWh, EUR/MWh, ct/kWh, kg/h or km/h")
    return text


def _known_encoding(name: str) -> str:
    try:
        "".encode(codecs.lookup(name).name)
    except LookupError:
        raise ValueError(f"'{name}' is not an encoding; write it like utf-8, cp1252 or gbk") from None
    return name


def _as_text(value: Any) -> Any:
    """YAML reads a name such as 4000 as a number."""
    return str(value) if isinstance(value, int | float | date) else value


def _as_tuple(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value,)


def _known_fill(value: Any) -> Any:
    if value not in ("previous", "linear") and type(value) not in (int, float):
        raise ValueError("use `previous`, `linear` or a number")
    return value


Text = Annotated[str, BeforeValidator(_as_text, json_schema_input_type=str | float)]
Texts = Annotated[tuple[Text, ...], BeforeValidator(_as_tuple, json_schema_input_type=Text | tuple[Text, ...])]
Zone = Annotated[str, AfterValidator(_known_zone)]
Fill = Annotated[Literal["previous", "linear"] | Number, BeforeValidator(_known_fill)]


class FileOptions(Spec):
    file: DataFiles | None = None
    """A path relative to the scenario, a list of paths, or a pattern with `*`."""
    where: dict[Text, Text] | None = None
    """Keeps only the rows in which these columns have these values."""
    sheet: Text | None = None
    """The sheet of a workbook, or the member of a zip archive."""
    unit: Annotated[str, AfterValidator(_known_unit)] | None = None
    """The unit of the values as written, such as MW, kWh (per interval) or ct/kWh; by default from the header."""
    timezone: Zone | None = None
    """The zone of a file's stamps, where the file does not state it."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year in dates such as 01/02/2024."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark in numbers such as 1.234."""
    separator: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    """The character between the fields of a text file."""
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    """The encoding of a text file that is not in Unicode, such as cp1251."""
    missing: Texts | None = None
    """Further marks for a missing value, such as -999."""
    from_date: date | None = None
    """The date in the data that is laid on the run's first day."""


class SeriesOptions(FileOptions):
    column: Text | None = None
    """The column of values: its name, or a part that only it has, in any letter case."""
    time: Texts | None = None
    """The column or columns that hold the time, where they are not recognised."""
    stamps: Literal["start", "end"] | None = None
    """Whether a stamp marks the start of its interval or the end."""
    step: Duration | None = None
    """How long each value holds: for `values`, and for a file whose rows do not tell."""
    starts: date | None = None
    """The date on which a file without stamps begins; by default the run's first day."""
    cumulative: bool | None = None
    """The values are a meter's readings, whose differences are the amounts."""


class Log(FileOptions):
    """A file with a row for each visit of a vehicle."""

    arrival: Texts | None = None
    """The column of arrival times, or its date and time columns, where they are not recognised."""
    departure: Texts | None = None
    """Likewise for the departure, or a column with the length of the stay."""
    column: Text | None = None
    """The column with the energy or the mass of each visit, where it is not recognised."""

    @model_validator(mode="after")
    def _has_file(self) -> Self:
        if not self.file:
            raise ValueError("give the log's `file`")
        return self
