"""Gives `Inputs` the fields that the world expects, where it lacks them."""

from types import SimpleNamespace
from typing import Any

from cosim.forecast.uncertainty import Uncertainty


def completed(inputs: Any) -> Any:
    if hasattr(inputs, "believed_plant"):
        return inputs
    vars(inputs).update(believed_plant=inputs.plant, lost={}, missing={}, notices=[], filled=0)
    for key, source in inputs.sources.items():
        model, unit = source.errors, "kg_per_h" if getattr(inputs.devices[key], "hydrogen", False) else "kw"
        errors = model and Uncertainty(
            inputs.devices[key].type, 0, correlation=model.correlation, exact_hours=model.exact_hours
        )
        more = {"errors": errors, "persists": False, "column": f"{key}.day_ahead_forecast_{unit}"}
        inputs.sources[key] = SimpleNamespace(**vars(source) | more)
    return inputs
