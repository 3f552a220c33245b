"""The scenario in a folder of the first release keeps the forecast errors that its results were made with."""

from pathlib import Path
from typing import Any

from cosim.data.error_model import ErrorModel


def predates_varying_days(path: Path, text: bytes) -> bool:
    """Whether the file is a run's or a study's own scenario, and does not say how its days differ."""
    is_stored = any(path.with_name(name).is_file() for name in ("summary.json", "study.json"))
    return path.name == "scenario.yaml" and is_stored and b"equal_days" not in text


def with_equal_days(data: Any, key: object = None) -> Any:
    """A scenario's data, or the part of it under `key`, with `equal_days` in each error model that draws errors."""
    if not isinstance(data, dict):
        return data
    if key == "forecast" and data.keys() <= ErrorModel.model_fields.keys():
        draws_errors = data.get("model") not in ("perfect", "bias") or data.get("by_type")
        return data | {"equal_days": True} if draws_errors else data
    if key == "options" and "type" not in data and "devices" not in data:  # a controller's own keys
        return data
    return {name: with_equal_days(part, name) for name, part in data.items()}
