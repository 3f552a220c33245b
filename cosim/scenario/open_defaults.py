"""The keys whose default is fitted to the plant, so that leaving one out differs from writing its usual value."""

from collections.abc import Iterator
from typing import Any

from cosim.scenario.schema import Scenario


def open_defaults(scenario: Scenario) -> Iterator[tuple[str, ...]]:
    """The path of each such key that the scenario leaves out."""
    for key in ("unserved_per_kwh", "unserved_per_kg"):
        if key not in scenario.market.model_fields_set:
            yield "market", key
    if scenario.grid and "violation_price" not in scenario.grid.model_fields_set:
        yield "grid", "violation_price"
    for key in ("share", "reserve"):
        if key not in scenario.controller.hedged.model_fields_set:
            yield "controller", "hedged", key
    for site_name, site in scenario.sites.items():
        for name, device in site.devices.items():
            for field in device.fitted_fields:
                if field not in device.model_fields_set:
                    yield "sites", site_name, "devices", name, field


def spelt_out(scenario: Scenario) -> dict[str, Any]:
    """The scenario as plain data, with every default that can be written without changing its meaning."""
    # Written out, the implied `model: perfect` would mute a later `--set forecast.nrmse`.
    implied = {"forecast"} - scenario.model_fields_set
    data = scenario.model_dump(mode="json", exclude_none=True, exclude=implied)
    for *parents, key in open_defaults(scenario):
        part = data
        for parent in parents:
            part = part[parent]
        del part[key]
    return data
