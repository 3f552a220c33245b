"""A run's key figures for the grid, from the recorded AC results."""

from typing import Any

NOISE_PU, NOISE_PERCENT = 1e-6, 1e-3
"""Smaller violations are within the power flow's accuracy."""


def grid_figures(table: Any, hours: float) -> dict[str, float | None]:
    """Steps whose flow diverged are counted, and have no part in the other figures."""
    voltages, outside = table.filter(regex=r"^grid\.\d+\.voltage_pu$"), table["grid.voltage_violation_pu"]
    figures: dict[str, float | None] = {
        "min_voltage_pu": _known(voltages.min().min()),
        "max_voltage_pu": _known(voltages.max().max()),
        "voltage_violations": int((outside > NOISE_PU).sum()),
        "max_voltage_violation_pu": _known(outside.max()),
        "losses_kwh": _known(table["grid.losses_kw"].sum(min_count=1) * hours),
        "power_flows_diverged": int(table["grid.diverged"].sum()),
    }
    if "grid.max_loading_percent" in table:
        figures["max_loading_percent"] = _known(table["grid.max_loading_percent"].max())
        figures["loading_violations"] = int((table["grid.overload_percent"] > NOISE_PERCENT).sum())
    return figures


def _known(value: float) -> float | None:
    return float(value) if value == value else None
