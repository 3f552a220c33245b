"""Overrides of an error model."""

from typing import Any

from cosim.data.spec import ErrorModel as ErrorModel
from cosim.data.spec import foreign_keys


def overridden(written: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    """An error model as written, after an override of one key.

    The override holds for every type of device, and a new `model` sheds the keys that only the old one took.
    """
    dropped = foreign_keys(value) if key == "model" else set()
    result = {name: given for name, given in written.items() if name not in dropped}
    if isinstance(by_type := result.get("by_type"), dict):
        result["by_type"] = {
            kind: {name: given for name, given in changes.items() if name not in {key, *dropped}}
            if isinstance(changes, dict)
            else changes
            for kind, changes in by_type.items()
        }
    return result | {key: value}
