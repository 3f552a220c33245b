"""What went wrong in the runs of a study, in the same words for the terminal, `study.json` and the report."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from cosim.report.labels import figure, is_trouble

if TYPE_CHECKING:
    import pandas as pd


def study_warnings(runs: "pd.DataFrame", currency: str) -> Iterator[str]:
    """A line for each kind of unserved demand, fallback or violation. `runs` has the rows of `runs.parquet`."""
    done = runs[runs["status"] == "complete"]
    key_figures = [key for key in done.select_dtypes("number").columns if "." not in key]
    for key in key_figures:
        troubled = [is_trouble(key, value) for value in done[key].tolist()]
        if any(troubled):
            hit = done[troubled]
            worst = figure(key, float(hit[key].max()), currency)
            whose = ", ".join(hit["controller"].unique())
            size = f"{worst.value} {worst.unit}".strip()
            yield f"{worst.label} in {len(hit)} of {len(done)} runs ({whose}), up to {size}"
