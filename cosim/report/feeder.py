"""Charts of the feeder: a single-line diagram, and its voltages and loading over time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cosim.data.base import Array
from cosim.report.stored import StoredRun
from cosim.report.style import BLUE, INK, MUTED, RED, Chart, Trace, faded, plot, text
from cosim.report.timeline import Timeline

MOST_LABELS = 70
MOST_ROWS = 120


def feeder_charts(run: StoredRun, time: Timeline) -> Iterator[Chart]:
    table = run.table.filter(regex=r"^grid\.\d+\.voltage_pu$")
    buses = sorted(int(column.split(".")[1]) for column in table.columns)
    volts = table[[f"grid.{bus}.voltage_pu" for bus in buses]].to_numpy().T
    if not np.isfinite(volts).any():
        return
    band = run.grid.get("band_pu")
    colours = _colours(volts, band)
    if "branches" in run.grid:
        step = int(np.nanargmax(np.abs(volts - 1))) % volts.shape[1]
        when = run.table.index[step].tz_convert(run.timezone)
        figure = _diagram(run.grid, dict(zip(buses, volts[:, step].tolist(), strict=True)), colours)
        yield Chart("feeder", "The feeder", figure, f"When a voltage was furthest from 1 pu: {when:%a %d %b, %H:%M}.")
    yield Chart("voltage", "Voltage range", _range(volts, band, time), "Dotted: the allowed band." if band else "")
    yield _heat_map(buses, volts, colours, time)
    if (loading := run.column("grid.max_loading_percent")) is not None:
        figure = time.plot([time.steps("Loading", loading, BLUE, np.fmax)], "Loading (%)", 200, rangemode="tozero")
        figure["layout"]["shapes"] = [_limit(run.scenario.get("grid", {}).get("max_loading_percent", 100))]
        yield Chart("loading", "Loading of the busiest branch", figure)


def _colours(volts: Array, band: list[float] | None) -> dict[str, Any]:
    """White in the middle of the band, and sharply darker past its limits."""
    low, high = band or (0.95, 1.05)
    least, most = min(float(np.nanmin(volts)), low) - 0.005, max(float(np.nanmax(volts)), high) + 0.005
    stops = [least, low, low, (low + high) / 2, high, high, most]
    shades = ["#4d1600", "#b03c02", "#f9a858", "#f7f7f7", "#7db8dc", "#1c5fa8", "#052450"]
    if not band:
        del stops[4], stops[2], shades[4], shades[2]
    scale = [[(stop - least) / (most - least), shade] for stop, shade in zip(stops, shades, strict=True)]
    title = {"text": "Voltage (pu)", "side": "right", "font": {"size": 12, "color": MUTED}}
    bar = {"orientation": "h", "thickness": 10, "len": 0.4, "x": 1, "xanchor": "right", "y": 1, "yanchor": "bottom"}
    bar |= {"title": title, "outlinewidth": 0, "ypad": 2, "xpad": 0}
    return {"colorscale": scale, "cmin": least, "cmax": most, "colorbar": bar}


def _limit(value: float) -> dict[str, Any]:
    line = {"color": RED, "width": 1.2, "dash": "dot"}
    return {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": value, "y1": value, "line": line}


def _range(volts: Array, band: list[float] | None, time: Timeline) -> dict[str, Any]:
    highest = time.steps("Highest", np.fmax.reduce(volts), BLUE, np.fmax)
    lowest = time.steps("Lowest", np.fmin.reduce(volts), INK, np.fmin)
    lowest |= {"fill": "tonexty", "fillcolor": faded(BLUE, 0.1)} if np.isfinite(lowest["y"]).all() else {}
    low, high = min(np.nanmin(volts), *band or [1]), max(np.nanmax(volts), *band or [1])
    span = [float(low) - 0.006, float(high) + 0.006]
    figure = time.plot([highest, lowest], "Voltage (pu)", 260, hoverformat=".4f", range=span)
    figure["layout"]["shapes"] = [_limit(limit) for limit in band or ()]
    return figure


def _heat_map(buses: list[int], volts: Array, colours: dict[str, Any], time: Timeline) -> Chart:
    notes = ["In each period, the value furthest from 1 pu."] * time.coarse
    rows = np.sort(np.argsort(-np.fmax.reduce(np.abs(volts - 1), axis=1))[:MOST_ROWS])
    if len(rows) < len(buses):
        notes.append(f"The {len(rows)} of {len(buses)} buses that strayed furthest.")
    extremes = [(time.reduce(volts[row], np.fmin), time.reduce(volts[row], np.fmax)) for row in rows]
    trace: Trace = {
        "type": "heatmap",
        "x": time.edges,
        "y": [str(buses[row]) for row in rows],
        "z": [np.where(1 - low > high - 1, low, high) for low, high in extremes],
        "coloraxis": "coloraxis",
        "hovertemplate": "Bus %{y}: %{z:.4f} pu<br>%{x}<extra></extra>",
    }
    figure = time.plot([trace], "Bus (index)", 420, type="category", nticks=18, showgrid=False, autorange="reversed")
    figure["layout"] |= {"coloraxis": colours, "hovermode": "closest"}
    if np.isnan(trace["z"]).any():  # on white, a gap would look like a good voltage
        figure["layout"]["plot_bgcolor"] = "#9aa3b0"
        notes.append("Grey: the power flow diverged.")
    return Chart("voltage_map", "Voltage by bus", figure, " ".join(notes))


def lay_out(roots: list[int], branches: list[tuple[int, int]]) -> dict[int, tuple[int, int]]:
    """Each supplied bus's column and row. The longest path runs straight, and each side branch gets a row below."""
    neighbours: dict[int, list[int]] = {}
    for one, other in branches:
        neighbours.setdefault(one, []).append(other)
        neighbours.setdefault(other, []).append(one)
    order, depth = list(roots), dict.fromkeys(roots, 0)
    children: dict[int, list[int]] = {}
    for bus in order:
        children[bus] = [child for child in dict.fromkeys(neighbours.get(bus, [])) if child not in depth]
        depth |= dict.fromkeys(children[bus], depth[bus] + 1)
        order += children[bus]
    length: dict[int, int] = {}
    for bus in reversed(order):
        length[bus] = 1 + max((length[child] for child in children[bus]), default=0)
    # Branches further out get their rows first, so that no line crosses another.
    places, row, waiting = {}, 0, roots[::-1]
    while waiting:
        bus = waiting.pop()
        places[bus] = (depth[bus], row)
        waiting += sorted(children[bus], key=length.__getitem__)
        row += not children[bus]
    return places


def _diagram(grid: dict[str, Any], volts: dict[int, float], colours: dict[str, Any]) -> dict[str, Any]:
    branches = [(branch["from"], branch["to"]) for branch in grid["branches"]]
    places = lay_out(grid["slack"], branches)
    branches = [ends for ends in branches if places.keys() >= set(ends)]
    xs: list[int | None] = []
    ys: list[int | None] = []
    for ends in branches:
        (x0, y0), (x1, y1) = sorted(places[bus] for bus in ends)
        corner = y1 if x1 == x0 + 1 and y1 > y0 else y0  # a branch that closes a loop runs straight
        xs += [x0, x0, x1, None]
        ys += [y0, corner, y1, None]
    buses = [bus for bus in places if np.isfinite(volts.get(bus, np.nan))]
    few, (low, high) = len(buses) <= MOST_LABELS, grid["band_pu"]
    outside = [not low <= volts[bus] <= high for bus in buses]
    wires: Trace = {"type": "scatter", "mode": "lines", "x": xs, "y": ys, "line": {"color": "#8a93a1", "width": 2}}
    nodes: Trace = {
        "type": "scatter",
        "mode": "markers+text" if few else "markers",
        "x": [places[bus][0] for bus in buses],
        "y": [places[bus][1] for bus in buses],
        "text": [str(bus) for bus in buses],
        "textposition": "top center",
        "textfont": {"size": 10, "color": MUTED},
        "marker": {
            "size": 18 if few else 9,
            "symbol": ["square" if bus in grid["slack"] else "circle" for bus in buses],
            "color": [volts[bus] for bus in buses],
            "coloraxis": "coloraxis",
            "line": {"color": INK, "width": [2.5 if out else 0.7 for out in outside]},
        },
        "hovertemplate": "Bus %{text}: %{marker.color:.4f} pu<extra></extra>",
    }
    names = {bus: ["Substation"] for bus in grid["slack"]}
    for site, bus in grid["sites"].items():
        names.setdefault(bus, []).append(site)
    forks = {min(ends, key=places.__getitem__) for ends in branches if len({places[bus][1] for bus in ends}) > 1}
    labels = [
        {"x": places[bus][0], "y": places[bus][1], "text": _site_label(here), "showarrow": False, "yanchor": "top"}
        | {"yshift": -9, "font": {"size": 11}, "xanchor": "right" if bus in forks else "center"}
        for bus, here in names.items()
        if bus in places
    ]
    columns, rows = (max(place[index] for place in places.values()) for index in (0, 1))
    hidden = {"visible": False, "fixedrange": True}
    return plot(
        [wires | {"hoverinfo": "skip"}, nodes],
        min(150 + 60 * rows, 800),
        xaxis=hidden | {"range": [-0.05 * columns - 0.2, 1.04 * columns + 0.2]},
        yaxis=hidden | {"range": [rows + 0.6, -0.6]},
        margin={"l": 20, "r": 20, "t": 60, "b": 10},
        annotations=labels,
        coloraxis=colours,
        showlegend=False,
    )


def _site_label(names: list[str]) -> str:
    shown = names if len(names) <= 2 else [names[0], f"and {len(names) - 1} more"]
    return "<br>".join(map(text, shown))
