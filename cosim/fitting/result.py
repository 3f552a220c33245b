"""A fitted error model, and how its errors compare with a record's."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cosim.data.base import Array
from cosim.data.error_model import ErrorModel
from cosim.data.inspection import scenario_lines
from cosim.fitting.figures import FIGURES, measured
from cosim.fitting.page import comparison_page
from cosim.fitting.record import Record
from cosim.fitting.search import generated

_DRAWS = 40
_FIRST_SEED = 1000
"""Beyond those of the search, so that the comparison is made on fresh draws."""


@dataclass(frozen=True, repr=False)
class Fit:
    """An error model beside a record. Printed, it is YAML: the `lines`, under the comparison as comments."""

    forecast: dict[str, Any]
    """The keys of the model, to be given as a scenario's or a series' `forecast`."""
    record: Record
    title: str

    @property
    def lines(self) -> str:
        """The `forecast:` block for a scenario."""
        return scenario_lines("forecast", self.forecast, {})

    @cached_property
    def figures(self) -> pd.DataFrame:
        """By figure: the `real` one, the mean `generated`, the `low` and `high` of 9 draws in 10, and `missed`."""
        draws = pd.DataFrame([measured(self.record, forecast) for forecast in self._forecasts])
        table = pd.DataFrame({"real": measured(self.record, self.record.forecast), "generated": draws.mean()})
        table["low"] = draws.quantile(0.05)
        table["high"] = draws.quantile(0.95)
        table["missed"] = [
            abs(FIGURES[str(name)].miss(row["real"], row["generated"])) > 1 for name, row in table.iterrows()
        ]
        return table

    @property
    def notices(self) -> tuple[str, ...]:
        """What was assumed or left out in reading the record."""
        return self.record.notices

    def report(self, path: str | Path) -> Path:
        """Write a web page with real beside generated errors, and return its path."""
        missed = [FIGURES[name].label for name in self.figures.index[self.figures["missed"]]]
        page = comparison_page(self.title, self._facts, self.forecast, self._rows, missed, self.record, self._forecasts)
        return page.write(Path(path))

    def __repr__(self) -> str:
        table = ["{:<35}{:>8}{:>11}{:>20}  {}".format(*row).rstrip() for row in self._rows]
        comments = [self.title, ", ".join(self._facts), "", *table, ""]
        commented = [f"# {line}".rstrip() for comment in comments for line in comment.split("\n")]
        return "\n".join([*commented, self.lines])

    @cached_property
    def _forecasts(self) -> list[Array]:
        return generated(self.record, ErrorModel(**self.forecast), _DRAWS, _FIRST_SEED)

    @property
    def _facts(self) -> list[str]:
        record = self.record
        return [record.kind, f"{len(record.dates)} days", f"steps of {record.step_minutes} min"]

    @property
    def _rows(self) -> list[list[str]]:
        """The `figures` as text, under a header."""
        rows = [["", "Real", "Generated", "9 draws in 10", ""]]
        for name, row in self.figures.iterrows():
            real, mean, low, high = (_number(row[column]) for column in ("real", "generated", "low", "high"))
            rows.append([FIGURES[str(name)].label, real, mean, f"{low} to {high}", "missed" if row["missed"] else ""])
        return rows


def _number(value: float) -> str:
    if np.isnan(value):
        return "-"
    return f"{value:.1f}" if abs(value) >= 3 else f"{round(value, 3) + 0.0:.3f}"
