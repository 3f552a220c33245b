"""Reads pandapower's JSON without letting the file choose what is imported, built or opened.

pandapower's loader imports any module that the file names, builds its objects, and reads other files in place of
tables. So the file is parsed as plain JSON first, and the loader gets only a checked copy.
"""

import json
import re
from pathlib import Path
from typing import Any

from cosim.errors import InputError

_DATA = re.compile(
    r"pandas(\.core\.(frame|series|indexes\.\w+))?:(DataFrame|Series|(Range|Int64)?Index)"
    r"|numpy:(array|bool_?|u?int(8|16|32|64)|float(16|32|64))"
    r"|builtins:(tuple|set|frozenset)"
)
_KEYS = re.compile(r"_module|_class|_object|dtype|orient|typ|is_multi(index|column)|(index|column)_names?")
_UNUSED = re.compile(r"controller|protection|output_writer|\w*characteristic(_spline)?|\w+_geodata")
"""Tables that may hold objects, and that a plain power flow does not read."""


def read_json(path: Path) -> tuple[Any, list[str]]:
    """The network, and what the user should know about its reading."""
    import pandapower

    tables = json.loads(path.read_bytes())
    if isinstance(tables, dict) and tables.get("_class") == "pandapowerNet":
        tables = tables["_object"]
        tables = json.loads(tables) if isinstance(tables, str) else tables
    if not isinstance(tables, dict) or "bus" not in tables:
        raise InputError("it is not a pandapower network; save one with pandapower.to_json")
    checked, notices = {}, []
    for name, table in tables.items():
        try:
            checked[name] = _checked(table)
        except InputError as error:
            if not _UNUSED.fullmatch(name):
                raise InputError(f"its entry '{name}' {error}; delete the entry and save the network again") from None
            notices.append(f"The network's table '{name}' is left out, because it holds Python objects.")
    if {"_module", "_class"} & checked.keys():
        raise InputError("it holds a Python object that is not a network; save one with pandapower.to_json")
    net = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": checked}
    return pandapower.from_json_string(json.dumps(net), convert=True), notices


def _checked(value: Any) -> Any:
    if isinstance(value, list):
        return [_checked(item) for item in value]
    if not isinstance(value, dict):
        return value
    value = {key: _checked(item) for key, item in value.items()}
    if "_module" in value and "_class" in value:
        if not _DATA.fullmatch(f"{value['_module']}:{value['_class']}"):
            raise InputError(f"holds a Python object ({value['_module']}.{value['_class']}), which could run code")
        if odd := [key for key in value if not _KEYS.fullmatch(key)]:
            raise InputError(f"passes the option '{odd[0]}' to the loader")
        if value["_class"] in ("DataFrame", "Series"):
            try:
                cells = json.loads(value["_object"])
            except (KeyError, TypeError, ValueError):
                raise InputError("is not a table written out in the file") from None
            value["_object"] = json.dumps(_checked(cells))
    return value
