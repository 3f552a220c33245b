"""How the electrolysers' power was matched by renewable output: by month, and over time."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from cosim.contracts.carbon import MJ_PER_KG
from cosim.report.labels import number
from cosim.report.months import months, side_by_side
from cosim.report.page import Table
from cosim.report.stored import StoredRun
from cosim.report.style import COLOURS, SERIES, Chart, faded
from cosim.report.timeline import Timeline

MONTHS = "renewable_hydrogen_months"
"""The key in the summary."""
_GREEN, _AMBER = SERIES[2], SERIES[1]


def matching_tables(run: StoredRun) -> Iterator[Table]:
    """Only a complete run has the figures."""
    sums = {row["month"]: row for row in run.summary.get(MONTHS, [])}
    if not sums or run.table.empty:
        return
    for year, shown in side_by_side(months(run)).items():
        columns = {month.heading: sums[month.name] for month in shown}
        if len(shown) > 1:
            amounts = [key for key in sums[shown[0].name] if key != "month"]
            columns["Total"] = {key: sum(sums[month.name][key] for month in shown) for key in amounts}
        printed = [_printed(column) for column in columns.values()]
        rows = [[label, *(column[label] for column in printed)] for label in printed[0]]
        yield Table(f"Matching by month{year}", rows, ["", *columns], "A model of the rules, which certifies nothing.")


def _printed(sums: Mapping[str, float]) -> dict[str, str]:
    """One column of the table, by the label of its row."""
    cells = {
        "Renewable supply (kWh)": number(sums["supplied_kwh"], 0),
        "Electrolysers' use (kWh)": number(sums["used_kwh"], 0),
        "Matched (kWh)": number(sums["matched_kwh"], 0),
        "Renewable share (%)": number(100 * _ratio(sums["matched_kwh"], sums["used_kwh"]), 1),
        "Hydrogen made (kg)": number(sums["made_kg"], 0),
    }
    if "emitted_kg" not in sums:
        return cells
    kg_per_kg = _ratio(sums["emitted_kg"], sums["made_kg"])
    return cells | {
        "Carbon intensity (kg CO2/kg)": number(kg_per_kg, 2),
        "Carbon intensity (g CO2/MJ)": number(kg_per_kg * 1e3 / MJ_PER_KG, 1),
        "Made above the carbon limit (kg)": number(sums["over_limit_kg"], 0),
    }


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole > 1e-6 else math.nan


def matching_charts(run: StoredRun, time: Timeline) -> Iterator[Chart]:
    """The electrolysers' use against the renewable supply."""
    for recorded in run.contracts_of("renewable_hydrogen").values():
        used_kw, supplied_kw = recorded["used_kwh"] / run.hours, recorded["supplied_kwh"] / run.hours
        supply = time.steps("Renewable supply", supplied_kw, _GREEN, width=1)
        traces = [supply | {"fill": "tozeroy", "fillcolor": faded(_GREEN, 0.2)}]
        if recorded["cheap"].any():
            cheap = time.steps("Use in cheap steps", np.where(recorded["cheap"] > 0, used_kw, 0), _AMBER, width=0)
            traces.append(cheap | {"fill": "tozeroy", "fillcolor": faded(_AMBER, 0.45)})
        traces.append(time.steps("Electrolysers' use", used_kw, COLOURS["electrolyser"], width=1.8))
        note = "Use counts as renewable up to the supply in its matching period."
        if recorded["cheap"].any():
            note += " Cheap steps need no match in time."
        figure = time.plot(traces, "Power (kW)", 300, rangemode="tozero")
        yield Chart("matching", "Electrolysers' use and renewable supply", figure, note)
