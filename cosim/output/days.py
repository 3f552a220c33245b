"""A run's rows on disk: a Parquet file for each day while it runs, and one for all at its end."""

import json
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from cosim.core.files import whole_or_absent
from cosim.core.keys import CONTROLLER, parse_key
from cosim.data.base import Array
from cosim.data.clock import Clock

_UNFINISHED = "unfinished.parquet"


def own_count(column: str) -> str | None:
    """The name of the controller's own count that a column holds, if any."""
    key = parse_key(column)
    return key.quantity if key.owner == CONTROLLER else None


def write_day(
    folder: Path, clock: Clock, start: int, rows: list[dict[str, Any]], saved: Mapping[str, str] | None
) -> None:
    """A finished day holds what the simulators `saved` at its end, so the two can never disagree."""
    columns = sorted(set().union(*rows))
    values = np.array([list(map(row.get, columns)) for row in rows], dtype=float).T.copy()
    path = folder / "days" / (f"{clock.day_of(start) + 1:05}.parquet" if saved else _UNFINISHED)
    extra = {b"cosim.saved": json.dumps(saved).encode()} if saved else {}
    _write(path, clock.times[start : start + len(rows)], columns, values, extra, compression="none")


def write_table(path: Path, table: pd.DataFrame) -> None:
    _write(path, table.index, list(table.columns), table.to_numpy().T, {}, compression="snappy")


def read_table(path: Path) -> pd.DataFrame:
    """By path, not through a Python file as pandas does: Arrow's threads can abort an exit while they hold one."""
    return pq.read_table(str(path)).to_pandas()


def last_saved(folder: Path) -> tuple[int, dict[str, str]]:
    """The number of finished days, and what was saved at their end. A missing or damaged file ends the count."""
    days, saved = 0, b"{}"
    for of_day in each_saved(folder):
        days, saved = days + 1, of_day
    return days, json.loads(saved)


def each_saved(folder: Path) -> Iterator[bytes]:
    """What was saved at the end of each finished day, as JSON."""
    for day in count(1):
        try:
            yield pq.read_metadata(str(folder / "days" / f"{day:05}.parquet")).metadata[b"cosim.saved"]
        except (OSError, ValueError, KeyError, TypeError):
            return


def discard_after(folder: Path, days: int) -> None:
    kept = {f"{day + 1:05}.parquet" for day in range(days)}
    for path in (folder / "days").iterdir():
        if path.name not in kept:
            path.unlink()


def read_days(folder: Path, unfinished: bool = False) -> pd.DataFrame:
    """The finished days, and optionally the steps after them. They are copied into one block, to spare memory."""
    paths = [str(path) for path in sorted(folder.glob("days/*.parquet")) if unfinished or path.name != _UNFINISHED]
    names: set[str] = set()
    steps = 0
    for path in paths:
        with pq.ParquetFile(path) as file:
            names.update(file.schema_arrow.names)
            steps += file.metadata.num_rows
    columns = {name: index for index, name in enumerate(sorted(names - {"time"}))}
    values, times, at = np.full((len(columns), steps), np.nan), np.empty(steps, "datetime64[ns]"), 0
    for path in paths:
        with pq.ParquetFile(path) as file:
            day = file.read(use_threads=False)
        for name, column in zip(day.column_names, day.columns, strict=True):
            (times if name == "time" else values[columns[name]])[at : at + len(day)] = column.to_numpy()
        at += len(day)
    for name, index in columns.items():
        if own_count(name) is not None:  # a count is recorded only where it is raised
            np.nan_to_num(values[index], copy=False)
    return pd.DataFrame(values.T, pd.DatetimeIndex(times, tz="UTC", name="time"), list(columns), copy=False)


@cache
def _time_index() -> dict[bytes, bytes]:
    """The metadata that makes pandas index by `time`. Having it describe every column would double the write."""
    empty = pd.DataFrame(index=pd.DatetimeIndex([], tz="UTC", name="time"), columns=pd.Index([], dtype=object))
    return dict(pa.Schema.from_pandas(empty).metadata)


def _write(
    path: Path, times: pd.Index, columns: Sequence[str], values: Array, extra: dict[bytes, bytes], compression: str
) -> None:
    rows = np.ascontiguousarray(values)
    arrays = [pa.Array.from_buffers(pa.float64(), len(times), [None, pa.py_buffer(row)]) for row in rows]
    table = pa.Table.from_arrays([*arrays, pa.array(times)], [*columns, "time"], metadata=_time_index() | extra)
    with whole_or_absent(path) as partial:
        pq.write_table(table, str(partial), compression=compression, use_dictionary=False, write_statistics=False)
