"""Prints a comparison or a study."""

import math
import shutil
import sys
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table

from cosim.control.loading import label
from cosim.output.study import Study
from cosim.report.labels import FIGURES, figure, listed_runs, short_key
from cosim.report.trouble import study_warnings
from cosim.report.versions import version_warnings
from cosim.studies.reproduction import Reproduction

_MOST_FAILURES = 20
_GAP, _UNLIMITED = 3, 10_000
"""Characters between two columns, and in a line that goes to a file."""
_COMPARED = {
    "imbalance_kwh": "Imbalance (kWh)",
    "curtailed_kwh": "Curtailed (kWh)",
    "unserved_kwh": "Unserved (kWh)",
    "unserved_kg": "Unserved (kg)",
    "timings.simulate_s": "Run time (s)",
}
_OF_CONTRACTS = (*FIGURES["Contracts"], *FIGURES["Renewable hydrogen"])


def number(value: float, form: str = "z,.2f") -> str:
    return "" if math.isnan(value) else format(value, form)


def interval(low: float, high: float, form: str = "z,.2f") -> str:
    return "" if math.isnan(low) else f"{low:{form}} to {high:{form}}"


def print_table(title: str, labels: Sequence[str], figures: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """No digit is ever cut. A terminal that is too narrow gets the figures in parts, each beside the labels."""
    cells = [[str(cell) for cell in row] for row in rows]
    headings = [*map(short_key, labels), *figures]
    widths = [max(map(cell_len, column)) for column in zip(headings, *cells, strict=True)]
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else _UNLIMITED

    def width(part: list[int]) -> int:
        return sum(widths[column] + _GAP for column in part) - _GAP

    fixed = list(range(len(labels)))
    parts = [fixed.copy()]
    for column in range(len(labels), len(headings)):
        if parts[-1] != fixed and width([*parts[-1], column]) > room:
            parts.append(fixed.copy())
        parts[-1].append(column)
    console = Console(markup=False, highlight=False, emoji=False, width=_UNLIMITED)
    console.print(f"\n{title}", style="bold")
    for part in parts:
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
        spare = room - width(part)
        for column in part:
            # Only the longest label gives way, by wrapping.
            wraps = spare < 0 and column == max(fixed, key=widths.__getitem__)
            table.add_column(
                headings[column],
                justify="left" if column in fixed else "right",
                width=max(widths[column] + spare, min(widths[column], 20)) if wraps else None,
                overflow="fold",
            )
        for row in cells:
            table.add_row(*(row[column] for column in part))
        if part is not parts[0]:
            console.print()
        console.print(table)


def print_study(study: Study, told: Collection[str] = ()) -> None:
    """`told` are the notices that were shown while it ran, and are not repeated."""
    summary = study.summary
    if summary["kind"] == "compare":
        _print_comparison(study)
    else:
        _print_means(study)
        _print_differences(study, summary["controllers"][0], "Cost minus that of {}, paired by replicate")
        if "oracle" in summary["controllers"][1:]:
            _print_differences(study, "oracle", "Regret: cost minus that of the {}")
        if "lower_bound" in study.runs:
            _print_regret_against_bound(study)
        for key in study.varied:
            _print_differences(study, None, f"Cost minus that at {short_key(key)} = {{}}, paired by replicate", key)
        for key in study.varied_error_sizes:
            _print_forecast_value(study, key)
    _print_ending(study, told)


def print_reproduction(result: Reproduction, told: Collection[str] = ()) -> None:
    print_table(
        result.study.summary["name"],
        ["claim"],
        ["published %", "ours %", "95% interval", "direction", "mean", "against", "pairs"],
        (
            [
                row.claim,
                number(row.published_percent, "+z,.2f"),
                number(row.percent, "+z,.2f"),
                interval(row.percent_low, row.percent_high, "+z,.2f"),
                row.direction,
                number(row.value, "z,.1f"),
                number(row.against, "z,.1f"),
                row.pairs,
            ]
            for row in result.claims.itertuples()
        ),
    )
    _print_ending(result.study, told)


def _print_ending(study: Study, told: Collection[str]) -> None:
    if len(failures := study.failures):
        title = f"Failed runs, left out of the figures above: {len(failures)} (all are in runs.parquet)"
        print_table(title, list(failures.columns), [], failures.head(_MOST_FAILURES).itertuples(index=False))
    print()
    for line in _remarks(study, told):
        print(line)
    if (page := study.folder / "report.html").exists():
        print(f"Open {page} in a browser for the charts")
    print(f"Results are in {study.folder}")


def _remarks(study: Study, told: Collection[str]) -> Iterable[str]:
    runs, precision = study.runs, study.summary["precision"]
    if precision:
        reached = "not known" if precision["reached"] is None else f"{precision['reached']:.2%}"
        verdict = "meets" if precision["met"] else "misses"
        yield (
            f"After {study.summary['replicates']} replicates the precision is {reached}, which {verdict} "
            f"the target of {precision['target']:.2%}." + " Raise --runs to go on." * (not precision["met"])
        )
    for warning in (*study_warnings(runs, study.summary["currency"]), *version_warnings(study.summary)):
        yield f"warning: {warning}"
    for notice in study.summary.get("notices", []):
        if notice not in told:
            yield f"notice: {notice}"


def _print_comparison(study: Study) -> None:
    summary, runs = study.summary, listed_runs(study.runs)
    cost, names = runs["total_cost"], [label(name) for name in summary["controllers"]]
    names = names if len(set(names)) == len(names) else summary["controllers"]
    rows = [[f"Total cost ({summary['currency']})", *map(number, cost)]]
    for column in runs.filter(regex=r"^costs\."):
        rows.append(["  " + column.removeprefix("costs.").replace("_", " "), *map(number, runs[column])])
    if len(runs) > 1 and cost[0]:
        percent = 100 * (cost - cost[0]) / abs(cost[0])
        rows.append([f"Against {names[0]} (%)", "", *(number(p, "+z.2f") for p in percent[1:])])
    if "oracle" in summary["controllers"]:
        rows.append(["Regret", *map(number, cost - cost[summary["controllers"].index("oracle")])])
    if "lower_bound" in runs:
        rows.append(["Lower bound", *map(number, runs["lower_bound"])])
        rows.append(["Regret against the bound", *map(number, runs["regret_against_bound"])])
    rows += [[heading, *(number(v, "z,.1f") for v in runs[key])] for key, heading in _COMPARED.items() if key in runs]
    for key in _OF_CONTRACTS:
        if key in runs:
            shown = [figure(key, value, summary["currency"]) for value in runs[key].astype(float)]
            rows.append([shown[0].heading, *(each.value for each in shown)])
    print_table(f"{summary['name']}, {summary['days']} d, seed {summary['seed']}", [""], names, rows)


def _print_means(study: Study) -> None:
    summary, labels = study.summary, [*study.varied, "controller"]
    replicates = f"{summary['replicates']} replicates" + " in antithetic pairs" * bool(summary.get("antithetic"))
    print_table(
        f"{summary['name']}: total cost ({summary['currency']}) over {replicates}",
        labels,
        ["runs", "mean", "95% interval", "5%", "median", "95%", "CVaR 95%"],
        (
            [
                *(row[key] for key in labels),
                f"{row['runs']}" + f" of {row['runs'] + row['failed']}" * bool(row["failed"]),
                number(row["mean"]),
                interval(row["low"], row["high"]),
                *(number(row[key]) for key in ("q05", "q50", "q95", "cvar")),
            ]
            for row in study.means().to_dict("records")
        ),
    )


def _print_regret_against_bound(study: Study) -> None:
    labels = [*study.varied, "controller"]
    rows = [
        [*(row[key] for key in labels), row["runs"], number(row["mean"]), interval(row["low"], row["high"])]
        for row in study.means("regret_against_bound").to_dict("records")
    ]
    title = "Regret against the bound: cost minus the least that any controller can be billed"
    print_table(title, labels, ["runs", "mean", "95% interval"], rows)


def _print_forecast_value(study: Study, key: str) -> None:
    labels = [*study.varied, "controller"]
    rows = [
        [
            *(row[name] for name in labels),
            row["improved_to"],
            number(row["mean"]),
            interval(row["low"], row["high"]),
            number(row["per_day"]),
        ]
        for row in study.forecast_value(key).to_dict("records")
    ]
    title = f"The value of a better forecast: what a lower {short_key(key)} saves ({study.summary['currency']})"
    print_table(title, labels, ["improved to", "in a run", "95% interval", "per day"], rows)


def _print_differences(study: Study, baseline: str | None, title: str, between: str = "controller") -> None:
    differences = study.differences(baseline=baseline, between=between)
    labels = [*study.varied, "controller"]
    rows = [
        [
            *(row[key] for key in labels),
            row["pairs"],
            number(row["mean"], "+z,.2f"),
            interval(row["low"], row["high"], "+z,.2f"),
            number(row["percent"], "+z.2f"),
            interval(row["percent_low"], row["percent_high"], "+z.2f"),
        ]
        for row in differences.to_dict("records")
    ]
    if rows:
        title = title.replace("{}", str(differences["baseline"][0]))
        print_table(title, labels, ["pairs", "mean", "95% interval", "%", "95% interval (%)"], rows)
