"""Overrides of an error model."""

from typing import Any

from cosim.data.spec import LIFELIKE_KEYS, foreign_keys
from cosim.data.spec import ErrorModel as ErrorModel


def overridden(written: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    """An error model as written, after an override of one key.

    The override holds for every type of device, and a new `model` sheds the keys that only the old one took.
    So does `equal_days`.
    """
    dropped = foreign_keys(value) if key == "model" else set()
    if key == "equal_days" and value is True:
        dropped = set(LIFELIKE_KEYS)
    result = {name: given for name, given in written.items() if name not in dropped}
    if isinstance(by_type := result.get("by_type"), dict):
        result["by_type"] = {
            kind: {name: given for name, given in changes.items() if name not in {key, *dropped}}
            if isinstance(changes, dict)
            else changes
            for kind, changes in by_type.items()
        }
    return result | {key: value}
