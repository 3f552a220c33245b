"""JSON and Parquet, laid out as sheets."""

import json
from collections.abc import Iterator
from typing import Any

from cosim.data.readers.sheet import Cell, Sheet, check_bytes, check_cells, to_cell
from cosim.errors import InputError

Columns = dict[str, list[Any]]


def parquet_sheet(data: bytes) -> Sheet:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        about = pq.read_metadata(pa.BufferReader(data))
        groups = [about.row_group(group) for group in range(about.num_row_groups)]
        check_cells(sum(group.column(column).num_values for group in groups for column in range(about.num_columns)))
        check_bytes(sum(group.total_byte_size for group in groups))
        # Read as dictionaries, a text that many rows share is held once.
        file = pq.ParquetFile(pa.BufferReader(data), read_dictionary=list(range(about.num_columns)))
        table = file.read(use_threads=False)
        columns = {
            name: [value for chunk in column.chunks for value in _values(chunk)]
            for name, column in zip(table.column_names, table.columns, strict=True)
            if not pa.types.is_nested(column.type)
            and not (name.startswith("__index_level") and pa.types.is_integer(column.type))
        }
    except (pa.ArrowException, OverflowError, UnicodeError) as error:
        raise InputError(f"is not a readable Parquet file ({error}); write it again") from None
    return _sheet("", columns, "Parquet", {})


def _values(array: Any) -> list[Any]:
    import pyarrow as pa

    if pa.types.is_dictionary(array.type):
        values = _values(array.dictionary)
        return [None if index is None else values[index] for index in array.indices.to_pylist()]
    if pa.types.is_timestamp(array.type):
        array = array.cast(pa.timestamp("us", array.type.tz), safe=False)
    return list(array.to_pylist())


def json_sheets(text: str) -> list[Sheet]:
    """A sheet for each table in the document: a list of records or of rows, parallel lists, or values by time."""
    check_cells(text.count(","))
    try:
        try:
            document = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            document = [json.loads(line) for line in text.splitlines() if line.strip()]
        facts: dict[str, str] = {}
        tables = list(_tables(document, "", facts))
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid JSON ({error}); download it again") from None
    return [_sheet(name, columns, "JSON", facts) for name, columns in tables]


def _sheet(name: str, columns: Columns, form: str, facts: dict[str, str]) -> Sheet:
    rows: list[list[Cell]] = [list(columns)]
    rows += [[to_cell(value) for value in row] for row in zip(*columns.values(), strict=True)]
    return Sheet(name, rows, range(len(rows)), form, facts=facts, named=True)


def _tables(node: Any, path: str, facts: dict[str, str]) -> Iterator[tuple[str, Columns]]:
    if isinstance(node, list) and node:
        if all(isinstance(item, dict) for item in node):
            yield path, _by_column([_flat(item) for item in node])
            # Many services wrap the table in a list of one or a few series.
            for number, item in enumerate(node if len(node) <= 20 else []):
                yield from _tables(item, f"{path}.{number}".lstrip("."), {})
        elif all(isinstance(item, list) for item in node):
            yield path, _by_column([{f"column {n}": value for n, value in enumerate(row, 1)} for row in node])
        elif not path:
            yield path, {"value": node}
    elif isinstance(node, dict):
        yield from _object_tables(node, path, facts)
    elif node is not None:
        facts[path] = str(node)


def _object_tables(node: dict[str, Any], path: str, facts: dict[str, str]) -> Iterator[tuple[str, Columns]]:
    names, rows = node.get("columns", node.get("meta")), node.get("data")
    if isinstance(names, list) and isinstance(rows, list) and all(isinstance(row, list) for row in rows):
        records = [dict(zip(map(str, names), row, strict=False)) for row in rows]
        if isinstance(index := node.get("index"), list) and len(index) == len(rows):
            records = [{"index": key, **record} for key, record in zip(index, records, strict=True)]
        yield path, _by_column(records)
    elif _keyed(node):
        yield path, _by_column([{"index": key, **_flat(value)} for key, value in node.items()])
    elif node and all(
        _keyed(column) and not any(isinstance(cell, dict) for cell in column.values()) for column in node.values()
    ):
        keys = dict.fromkeys(key for column in node.values() for key in column)
        check_cells(len(keys) * len(node))
        yield path, {"index": list(keys), **{name: [column.get(key) for key in keys] for name, column in node.items()}}
    else:
        lists = {
            key: value
            for key, value in node.items()
            if isinstance(value, list) and value and not any(isinstance(item, dict | list) for item in value)
        }
        for length in {len(value) for value in lists.values()}:
            yield path, {key: value for key, value in lists.items() if len(value) == length}
        for key, value in node.items():
            if key not in lists:
                yield from _tables(value, f"{path}.{key}".lstrip("."), facts)


def _keyed(node: Any) -> bool:
    """Whether the keys are times or row numbers."""
    return isinstance(node, dict) and len(node) > 1 and all(key[:1].isdigit() for key in node)


def _flat(record: Any, path: str = "") -> dict[str, Any]:
    if not isinstance(record, dict):
        return {} if isinstance(record, list) else {path or "value": record}
    return {
        name: leaf for key, value in record.items() for name, leaf in _flat(value, f"{path}.{key}".lstrip(".")).items()
    }


def _by_column(records: list[dict[str, Any]]) -> Columns:
    names = dict.fromkeys(name for record in records for name in record)
    check_cells(len(names) * len(records))
    return {name: [record.get(name) for record in records] for name in names}
