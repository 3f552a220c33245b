"""The carbon intensity of hydrogen, against the EU's limit and the tiers of the US credit 45V. Arrays are by step."""

from collections.abc import Sequence

import numpy as np

from cosim.data.base import Array
from cosim.data.calendar import Periods

MJ_PER_KG, MJ_PER_KWH = 120.0, 3.6
"""Of hydrogen, at its lower heating value, and of power."""
TIERS_45V = ((0.45, 3.0), (1.5, 1.0), (2.5, 0.75), (4.0, 0.6))
"""From 26 USC 45V(b), with the wage rules met and before inflation."""
_ROUNDING = 1e-9


def emitted_kg(unmatched_kwh: Array, made_kg: Array, grid_g_per_mj: float, other_g_per_mj: float) -> Array:
    """The CO2 from unmatched power, and from all else that goes with the hydrogen."""
    return (unmatched_kwh * MJ_PER_KWH * grid_g_per_mj + made_kg * MJ_PER_KG * other_g_per_mj) / 1e3


def intensity(emitted_kg: Array, made_kg: Array) -> dict[str, float]:
    """Of the whole run, in the units of both sets of rules."""
    kg_per_kg = float(emitted_kg.sum() / made_kg.sum())
    return {"hydrogen_co2_kg_per_kg": kg_per_kg, "hydrogen_co2_g_per_mj": kg_per_kg * 1e3 / MJ_PER_KG}


def over_limit_kg(emitted_kg: Array, made_kg: Array, averaging: Periods, limit_g_per_mj: float) -> Array:
    """What was made in periods whose mean intensity is above the limit."""
    is_over = _kg_per_kg(emitted_kg, made_kg, averaging) > limit_g_per_mj * MJ_PER_KG / 1e3 + _ROUNDING
    return np.asarray(made_kg * is_over)


def credit_per_kg(kg_per_kg: Array, tiers: Sequence[tuple[float, float]]) -> Array:
    """Each tier holds below its limit, and the last one at its limit too."""
    limits, credits = np.array(tiers).T
    tier = np.searchsorted(limits[:-1], kg_per_kg + _ROUNDING, side="right")
    return np.where(kg_per_kg <= limits[-1] + _ROUNDING, credits[tier], 0.0)


def credits(
    emitted_kg: Array, made_kg: Array, years: Periods, hours: Periods | None, tiers: Sequence[tuple[float, float]]
) -> dict[str, float]:
    """The credit with one tier for each year; and with one for each of the `hours`, in years that earn any."""
    by_year = credit_per_kg(_kg_per_kg(emitted_kg, made_kg, years), tiers)
    figures = {"credit_45v_by_year_usd": float(made_kg @ by_year)}
    if hours is not None:
        by_hour = credit_per_kg(_kg_per_kg(emitted_kg, made_kg, hours), tiers)
        figures["credit_45v_by_hour_usd"] = float(made_kg @ (by_hour * (by_year > 0)))
    return figures


def _kg_per_kg(emitted_kg: Array, made_kg: Array, periods: Periods) -> Array:
    """In each step, the mean intensity of its period."""
    means = periods.sums(emitted_kg) / np.maximum(periods.sums(made_kg), _ROUNDING)
    return np.repeat(means, np.diff(periods.edges))
