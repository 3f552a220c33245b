"""Reads a scenario, applies overrides, and words its faults."""

from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel, ValidationError

from cosim.data.error_model import ErrorModel
from cosim.data.series import Table
from cosim.devices.registry import TYPES
from cosim.errors import InputError, suggest
from cosim.scenario.controller import ControllerSettings
from cosim.scenario.grid import Grid
from cosim.scenario.schema import Market, Scenario, Site

DEFAULT = "feeder-33"
_PARTS: dict[str, type[BaseModel]] = {
    **TYPES,
    "<table>": Table,
    "<errors>": ErrorModel,
    "forecast": ErrorModel,
    "market": Market,
    "grid": Grid,
    "controller": ControllerSettings,
}


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, of which YAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        keys = [key.value for key, _ in node.value]
        for index, (key, _) in enumerate(node.value):
            if key.value in keys[:index]:
                raise ValueError(f"line {key.start_mark.line + 1}: '{key.value}' is given twice")
        return super().construct_mapping(node, deep)


def bundled() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(str(files("cosim.scenarios"))).glob("*.yaml"))}


def locate(source: str | Path) -> Path:
    path = Path(source) if Path(source).is_file() else bundled().get(str(source))
    if path is None:
        raise InputError(f"{source}: no such file or bundled scenario; {suggest(str(source), bundled())}")
    return path


def parse_yaml(text: str | bytes, source: object) -> Any:
    try:
        return yaml.load(text, _Loader)
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{source}: correct the YAML: {' '.join(str(error).split())}") from None


def load_scenario(source: str | Path | Scenario = DEFAULT, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Load a file or a bundled name. `overrides` maps dotted keys, such as `forecast.nrmse`, to new values."""
    if isinstance(source, Scenario):
        label, folder, data = source._source, Path(), source.model_dump(exclude_unset=True)
    else:
        path = locate(source)
        # A bundled scenario names no files, so any that an override adds are in the user's working folder.
        folder = path.parent if path == Path(source) else Path()
        try:
            label, data = str(source), parse_yaml(path.read_bytes(), source)
        except OSError as error:
            raise InputError(f"{source}: {error.strerror}; make the file readable") from None
    if not isinstance(data, dict):
        raise InputError(f"{label}: not a scenario; start from `cosim new`")
    if isinstance(data.get("controller"), str):
        data["controller"] = {"name": data["controller"]}
    for key, value in (overrides or {}).items():
        dotted = "controller.name" if key == "controller" and isinstance(value, str) else key
        data = _with(data, dotted.split("."), value)
    try:
        scenario = Scenario.model_validate(data, context={"folder": folder})
    except ValidationError as error:
        raise InputError(f"{label}: {_explain(error)}") from None
    scenario._source = label
    return scenario


def _with(data: Any, keys: list[str], value: Any) -> Any:
    """Copies along the path, so that an override never reaches a YAML alias of what it changes."""
    if not keys:
        return value
    data = data if isinstance(data, dict) else {}
    return {**data, keys[0]: _with(data.get(keys[0]), keys[1:], value)}


def _explain(error: ValidationError) -> str:
    # A misspelt key also shows as a missing one, so unknown keys come first.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    path = [str(part) for part in fault["loc"]]
    shown = [p for i, p in enumerate(path) if not p.startswith("<") and not (i == 4 and path[2] == "devices")]
    message = fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "extra_forbidden":
        owner = Scenario if len(path) == 1 else Site if path[0] == "sites" and len(path) == 3 else _PARTS[path[-2]]
        message = f"unknown key; {suggest(path[-1], owner.model_fields)}"
    elif fault["type"] == "missing":
        message = "missing; add it"
    elif fault["type"] == "union_tag_invalid":
        message = f"unknown type; {suggest(str(fault['input']['type']), TYPES)}"
    return f"{'.'.join(shown)}: {message}" if shown else message
