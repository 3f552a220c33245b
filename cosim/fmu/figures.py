"""What the FMUs of a run did differently, as key figures and notices."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from cosim.core.keys import Key
from cosim.data.base import Array
from cosim.errors import RunError
from cosim.fmu import columns
from cosim.fmu.wiring import Wiring

if TYPE_CHECKING:
    import pandas as pd

TOTALS = {
    "power_kw": ("power_kwh", "kWh of electricity"),
    "hydrogen_kg_per_h": ("hydrogen_kg", "kg of hydrogen"),
    "heat_kw": ("heat_kwh", "kWh of heat"),
    "available_kw": ("available_kwh", "kWh available"),
    "fuel_kw": ("fuel_kwh", "kWh of fuel"),
}
"""For each rate, the name of its total and the words for that."""
LEVELS = {"level_kwh": "kWh", "level_kg": "kg"}
DOUBTFUL_FACTOR = 2
"""An FMU that is further than this from the simple model has more likely been mapped wrongly."""
ROUNDING = 1e-6


def fmu_figures(table: "pd.DataFrame", wirings: Mapping[str, Wiring], hours: float) -> tuple[dict[str, Any], list[str]]:
    """The entries of the summary, and the notices that go with them."""
    totals: dict[str, dict[str, float]] = {}
    notices: list[str] = []
    unbalanced, outside = np.zeros(len(table), bool), np.zeros(len(table), bool)
    for name, wiring in wirings.items():
        record = _Record(table, name, wiring, hours)
        totals[name] = dict(record.totals())
        notices += [f"{name}: {notice}" for notice in record.notices()]
        for quantity, values in record.excess.items():
            steps = outside if quantity in LEVELS else unbalanced
            steps |= abs(values) > ROUNDING
    counts = {"fmu_balance_violations": int(unbalanced.sum()), "fmu_level_violations": int(outside.sum())}
    return {"fmus": totals, **counts}, notices


class _Record:
    """The columns of one device with an FMU."""

    def __init__(self, table: "pd.DataFrame", name: str, wiring: Wiring, hours: float) -> None:
        if Key(name, columns.OPERATING_POINT) not in table:
            raise RunError(f"the FMU of {name} did not run, since a simulator that was swapped in leaves it out")

        def column(quantity: str) -> Array:
            return np.asarray(table[Key(name, quantity)])

        self.wiring, self.hours = wiring, hours
        self.warnings = int(column(columns.WARNINGS).sum())
        limited = [quantity for quantity in (*TOTALS, *LEVELS) if Key(name, columns.excess(quantity)) in table]
        self.excess = {quantity: column(columns.excess(quantity)) for quantity in limited}
        compared = [quantity for quantity in (*TOTALS, *LEVELS) if quantity in wiring.outputs]
        self.recorded = {quantity: column(quantity) for quantity in compared}
        self.simple = {quantity: column(columns.simple(quantity)) for quantity in compared}

    def _real(self, rate: str) -> Array:
        return self.recorded[rate] + self.excess.get(rate, 0.0)

    def totals(self) -> Iterator[tuple[str, float]]:
        for quantity, simple in self.simple.items():
            if quantity in LEVELS:
                yield columns.gained(quantity), float((self.recorded[quantity] - simple).sum())
                continue
            total, _ = TOTALS[quantity]
            yield total, float(self._real(quantity).sum() * self.hours)
            yield columns.simple(total), float(simple.sum() * self.hours)
        for quantity in self.excess:
            if quantity in TOTALS:
                total, _ = TOTALS[quantity]
                lacking, spilled = self._lacking_and_spilled(quantity)
                yield f"lacking_{total}", lacking
                yield f"spilled_{total}", spilled
        yield "warnings", self.warnings

    def _lacking_and_spilled(self, rate: str) -> tuple[float, float]:
        amounts = self.excess[rate] * self.hours
        return float(amounts.clip(min=0).sum()), abs(float(amounts.clip(max=0).sum()))

    def notices(self) -> Iterator[str]:
        for quantity, values in self.excess.items():
            if steps := int(np.count_nonzero(abs(values) > ROUNDING)):
                fault = " and ".join(self._faults(quantity))
                when = f"{steps} step{'s' * (steps != 1)}"
                yield f"in {when} its FMU {fault}; see the column `{columns.excess(quantity)}`"
        for quantity in self.simple:
            if quantity in TOTALS:
                yield from self._doubts(quantity)
        if self.warnings:
            yield f"its FMU logged {self.warnings} warnings; the column `{columns.WARNINGS}` shows when"

    def _faults(self, quantity: str) -> Iterator[str]:
        if quantity in LEVELS:
            yield f"left the limits of its level, by up to {abs(self.excess[quantity]).max():,.4g} {LEVELS[quantity]}"
            return
        _, words = TOTALS[quantity]
        lacking, spilled = self._lacking_and_spilled(quantity)
        if spilled:
            yield f"gave {spilled:,.6g} {words} that nothing could take, which was let out"
        if lacking:
            yield f"took {lacking:,.6g} {words} that the plant did not have, which is billed as unserved"

    def _doubts(self, rate: str) -> Iterator[str]:
        """Goes by the factor that fits the simple model's flow best to the FMU's."""
        simple = self.simple[rate]
        if abs(simple).max() <= ROUNDING:
            return
        factor = float(self._real(rate) @ simple / (simple @ simple))
        if not 1 / DOUBTFUL_FACTOR <= factor <= DOUBTFUL_FACTOR:
            variable = self.wiring.outputs[rate].variable
            yield (
                f"its FMU's `{rate}` is about {factor:.3g} times the simple model's; check the unit and sign of "
                f"'{variable}' and of the inputs, and that the FMU is of the device's size"
            )
