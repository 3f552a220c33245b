"""The report of one run."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

import numpy as np

from cosim.report.expected import error_charts, plan_charts
from cosim.report.feeder import feeder_charts
from cosim.report.flows import flow_charts
from cosim.report.fmus import fmu_charts, fmu_tables
from cosim.report.invoice import has_invoice, invoice_tables
from cosim.report.labels import Figure, figure, grouped, listed, number, warnings, words
from cosim.report.lifetime import lifetime_section
from cosim.report.market import cost_charts, market_charts
from cosim.report.matching import matching_charts, matching_tables
from cosim.report.page import Page, Section, Table, provenance
from cosim.report.peaks import peak_charts, peak_tables
from cosim.report.sites import other_charts, site_charts
from cosim.report.stored import StoredRun
from cosim.report.style import Chart
from cosim.report.timeline import MOST_VALUES, PERIODS, Timeline
from cosim.report.visits import short_tables, visit_charts

MATCHING = "Renewable hydrogen"
VEHICLES = "Vehicles"
FMUS = "FMUs"
MOST_EVENTS = 50
CHART_VALUES = 1000
"""What a chart's layout and styles weigh, in values."""
TILES = ["lcoh_per_kg", "annual_cost"]
TILES += ["hydrogen_cost_per_kg", "renewable_hydrogen_share", "renewable_share", "peak_import_kw", "emissions_kg"]
TILES += ["electricity_service_level", "hydrogen_service_level", "heat_service_level", "import_kwh", "export_kwh"]


def run_page(run: StoredRun, charts: bool) -> Page:
    summary = listed(run.summary)
    page = Page(
        title=summary["name"],
        facts=[f"Controller {summary['controller']}", *_span(run), f"seed {summary['seed']}"],
        all_clear="All demand was served, with no fallback and no recorded violation.",
        warnings=warnings(summary),
        notices=list(summary.get("notices", [])),
        footer=provenance(summary),
    )
    if summary["status"] != "complete":
        cause = f" ({summary['error']})" if summary.get("error") else ""
        shown = "No step was stored." if run.table.empty else "The charts show its finished steps."
        page.errors.append(f"Incomplete run, status {summary['status']}{cause}. It has no total cost. {shown}")
    else:
        tiles = [figure(key, summary[key], run.currency) for key in TILES if summary.get(key) is not None]
        page.tiles = [Figure("Total cost", number(summary["total_cost"]), run.currency), *tiles[:5]]
        tables = [
            Table(topic, [(f.heading, f.value) for f in (figure(key, summary[key], run.currency) for key in keys)])
            for topic, keys in grouped(summary).items()
        ]
        if not charts:
            costs = [(words(item), number(cost)) for item, cost in summary["costs"].items()]
            tables.insert(0, Table(f"Costs ({run.currency})", costs))
        page.sections.append(Section("Key figures", list(cost_charts(run)) if charts else [], tables))
    if "cash_flow" in summary:
        page.sections.append(lifetime_section(summary, charts))
    if has_invoice(run):
        page.sections.append(Section("Bill", tables=[*invoice_tables(run), *peak_tables(run)]))
    if not charts and (matching := list(matching_tables(run))):
        page.sections.append(Section(MATCHING, tables=matching))
    if not charts and (short := list(short_tables(run))):
        page.sections.append(Section(VEHICLES, tables=short))
    if not charts and (of_fmus := list(fmu_tables(run))):
        page.sections.append(Section(FMUS, tables=of_fmus))
    if events := run.scenario.get("events"):
        page.sections.append(Section("Events", tables=[_events(events)]))
    if charts and not run.table.empty:
        _add_time_charts(page, run)
    return page


def _events(events: list[dict[str, Any]]) -> Table:
    """What the scenario made go wrong, without which the charts could not be understood."""
    rows = []
    for event in events[:MOST_EVENTS]:
        rest = {key: value for key, value in event.items() if value is not False and value != []}
        kind, start, end = rest.pop("type"), rest.pop("start"), rest.pop("end", None)
        length = f"for {rest.pop('duration')}" if "duration" in rest else f"until {_time(end) if end else 'the end'}"
        details = (
            key if value is True else f"{key}: {', '.join(value) if isinstance(value, list) else value}"
            for key, value in rest.items()
        )
        rows.append([words(kind), f"{_time(start)} {length}", "; ".join(details)])
    note = f"The first {MOST_EVENTS}; scenario.yaml has all." * (len(events) > MOST_EVENTS)
    return Table("As the scenario sets them", rows, ["Event", "When", "Details"], note, 3)


def _time(stamp: object) -> str:
    return datetime.fromisoformat(str(stamp)).isoformat(" ", "minutes")


def _span(run: StoredRun) -> list[str]:
    if run.table.empty:
        return []
    first, last = (f"{time.day} {time:%b %Y}" for time in run.table.index[[0, -1]].tz_convert(run.timezone))
    sites = len({device.site for device in run.metered_devices})
    days = first if first == last else f"{first} to {last}"
    return [days, f"{run.step_minutes}-minute steps", f"{sites} site{'s' * (sites != 1)}"]


def _add_time_charts(page: Page, run: StoredRun) -> None:
    """Long runs open with coarse means. Zooming in shows the finest that the page has room for."""
    time = run.timeline(run.opening_minutes)
    linked, other = _linked(run, time), list(other_charts(run, time))
    expected = list(plan_charts(run, time))
    note = f"Drag across a chart to zoom them all; double-click to go back. {time.note}"
    held = sum(_values(charts) for charts in linked.values())
    room = MOST_VALUES - held - _values([*other, *expected]) - CHART_VALUES * sum(map(len, linked.values()))
    series = held / len(time.edges) + 4  # a time stamp weighs as much as four values
    length = len(run.table) * run.step_minutes
    for period in (run.step_minutes, *PERIODS):
        if period % run.step_minutes == 0 and period < time.minutes and series * length / period <= room:
            finer = _linked(run, run.timeline(period))
            page.detail = [chart for charts in finer.values() for chart in charts if _values([chart])]
            note += f" Zoom in for {'every step' if period == run.step_minutes else PERIODS[period] + ' means'}."
            break
    tables = {MATCHING: list(matching_tables(run)), FMUS: list(fmu_tables(run))}
    first = next((title for title, charts in linked.items() if charts), None)
    sections = [Section(title, linked[title], tables.get(title, ()), note * (title == first)) for title in linked]
    sections.append(Section(VEHICLES, list(visit_charts(run, time)), list(short_tables(run))))
    sections += [Section("Plans", expected), Section("Forecast errors", list(error_charts(run)))]
    sections += [Section("Energy flows", list(flow_charts(run))), Section("Other quantities", other)]
    page.sections += [section for section in sections if section.charts or section.tables]


def _linked(run: StoredRun, time: Timeline) -> dict[str, list[Chart]]:
    return {
        "Market": list(market_charts(run, time)),
        "Peaks": list(peak_charts(run, time)),
        MATCHING: list(matching_charts(run, time)),
        "Sites": list(site_charts(run, time)),
        FMUS: list(fmu_charts(run, time)),
        "Feeder": list(feeder_charts(run, time)),
    }


def _values(charts: Iterable[Chart]) -> int:
    """The number of values that charts hold over time."""
    arrays = (a for chart in charts for trace in chart.figure["data"] for a in trace.get("z", [trace.get("y")]))
    return sum(array.size for array in arrays if isinstance(array, np.ndarray))
