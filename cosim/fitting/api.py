"""`cosim.fit`: from a file of actual values and forecasts to the error model that reproduces its errors."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cosim.data.options import SeriesOptions
from cosim.data.series import Table
from cosim.errors import InputError, suggest
from cosim.fitting.record import Kind, read_record
from cosim.fitting.result import Fit
from cosim.fitting.search import best_model

Files = str | Path | Sequence[str | Path]
_READING_KEYS = SeriesOptions.model_fields.keys() - {"file", "column", "from_date", "starts"}
_OF_THE_VALUES = {"unit", "where", "sheet", "cumulative"}
"""The reading keys that a second file does not take from the first."""


def fit(
    file: Files,
    column: str | None = None,
    forecast: str | Mapping[str, Any] | None = None,
    *,
    kind: Kind | None = None,
    rated: float | None = None,
    **reading: Any,
) -> Fit:
    """Find the error model whose generated errors are like those of a recorded forecast.

        found = cosim.fit("wind.csv", "Actual", "Day-ahead", kind="wind", rated=50)
        scenario = cosim.load_scenario("plant.yaml", {"forecast": found.forecast})

    Args:
        file: The file with the actual values, or several that make one series.
        column: Their column.
        forecast: The forecast's column. Or the keys in which its reading differs, such as
            `{"file": "forecast.csv", "column": "Wind"}`. A second file's stamps and format are read like the first's.
        kind: `load`, `pv`, `wind` or `price`. PV has no error in the dark, and only a price may be negative.
            By default it is told from the values, with a notice.
        rated: The highest possible value, in the file's unit, if the scenario's device has a rating too.
        **reading: A series' keys for reading a file, such as `timezone` or `where`. Days follow `timezone`.

    Returns:
        The model as `forecast` and `lines`, its comparison with the record as `figures`, and `report` for a picture.

    Raises:
        InputError: If the record cannot be read or is too short, with the cause and a remedy.
    """
    series = recorded_series(file, column, forecast, rated, reading)
    record = read_record(series, kind)
    (issue,) = series.issues
    title = f"Errors of {_described(issue)} against {_described(series)}"
    return Fit(best_model(record), record, title)


def recorded_series(
    file: Files,
    column: str | None,
    forecast: str | Mapping[str, Any] | None,
    rated: float | None,
    reading: Mapping[str, Any],
) -> Table:
    """The arguments of `fit` as a scenario's series with its recorded forecast."""
    if not forecast:
        raise InputError("`forecast`: name the column that holds the forecast, or give its own file")
    own = dict(forecast) if isinstance(forecast, Mapping) else {"column": forecast}
    _check_keys(reading, _READING_KEYS, "")
    _check_keys(own, _READING_KEYS | {"file", "column"}, "forecast.")
    if "file" in own:
        shared = {key: value for key, value in reading.items() if key not in _OF_THE_VALUES}
        own = shared | own | {"file": _paths(own["file"])}
    elif not own.keys() & {"column", "where", "sheet"}:
        raise InputError("`forecast`: name the column that holds the forecast, or give its own file")
    keys = {"file": _paths(file), "column": column, "forecast": own, **reading}
    if rated is not None:
        keys |= {"rated": rated, "scale_to": 1}
    try:
        return Table.model_validate(keys)
    except ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(part for part in map(str, fault["loc"]) if part.isidentifier())
        raise InputError(f"`{key}`: {fault['msg'].removeprefix('Value error, ')}") from None


def _check_keys(given: Mapping[str, Any], valid: set[str], prefix: str) -> None:
    for key in sorted(given.keys() - valid):
        raise InputError(f"`{prefix}{key}`: not a key for reading a record; {suggest(key, valid)}")


def _paths(files: Files) -> str | list[str]:
    paths = [str(files)] if isinstance(files, str | Path) else [str(file) for file in files]
    return paths[0] if len(paths) == 1 else paths


def _described(series: Table) -> str:
    files = [series.file] if isinstance(series.file, str) else series.file or []
    parts = [f"'{series.column}'" if series.column else "", ", ".join(Path(file).name for file in files)]
    return " in ".join(filter(None, parts)) or "the forecast"
