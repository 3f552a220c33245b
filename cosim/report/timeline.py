"""The local time axis of a run, at the recorded step or a coarser one."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cosim.data.base import Array
from cosim.report.style import Trace, axis, plot, text

Values = NDArray[np.float32]
PERIODS = {15: "15-minute", 60: "hourly", 180: "3-hour", 360: "6-hour", 1440: "daily", 10080: "weekly"}
"""By their length in minutes."""
MOST_POINTS = 2100
"""Along a time axis, before a chart shows means over longer periods."""
MOST_VALUES = 1_750_000
"""In a page: 9.3 MB as text, beside plotly.js's 5 MB."""


class Timeline:
    """Groups steps into periods of the local clock, and draws a value over each period."""

    def __init__(self, times: pd.DatetimeIndex, step_minutes: int, timezone: str, minutes: int) -> None:
        self.timezone, self.minutes, self.coarse = timezone, minutes, minutes > step_minutes
        edges = times.append(times[-1:] + pd.Timedelta(minutes=step_minutes))
        clock = edges.tz_convert(timezone).tz_localize(None).to_numpy("datetime64[m]").astype(np.int64)
        period = (clock[:-1] - clock[0] // 1440 * 1440) // minutes if self.coarse else np.arange(len(times))
        self._starts = np.flatnonzero(np.diff(np.maximum.accumulate(period), prepend=-1))
        shown = _rising(clock)[np.append(self._starts, len(times))]
        self.edges = np.datetime_as_string(shown.astype("datetime64[m]"))

    @property
    def note(self) -> str:
        return f"The charts show {PERIODS[self.minutes]} means, which hide peaks." if self.coarse else ""

    def means(self, values: Array) -> Values:
        known = np.isfinite(values)
        with np.errstate(invalid="ignore"):
            means = np.add.reduceat(np.where(known, values, 0), self._starts) / np.add.reduceat(known, self._starts)
        return np.asarray(means, np.float32)

    def reduce(self, values: Array, how: np.ufunc) -> Values:
        """Each period's sum or extreme, for what a mean would hide."""
        return np.asarray(how.reduceat(values, self._starts), np.float32)

    def steps(self, name: str, values: Array, colour: str, how: np.ufunc | None = None, **line: Any) -> Trace:
        """A value held over each step."""
        held = self.reduce(values, how) if how else self.means(values)
        return {
            "type": "scatter",
            "mode": "lines",
            "name": text(name),
            "x": self.edges,
            "y": np.append(held, held[-1]),
            "line": {"shape": "hv", "color": colour, "width": 1.4, **line},
        }

    def levels(self, name: str, values: Array, colour: str, **line: Any) -> Trace:
        """A value at the end of each step."""
        trace = self.steps(name, values, colour, **line)
        if not self.coarse:
            trace["y"] = np.append(np.nan, values).astype(np.float32)
            trace["line"]["shape"] = "linear"
        return trace

    def marks(self, name: str, counts: Array, colour: str, symbol: str) -> Trace:
        """A marker in each period in which something was counted."""
        sums = np.append(self.reduce(counts, np.add), 0)
        trace = {"type": "scatter", "mode": "markers", "name": text(name), "x": self.edges}
        return trace | {"y": np.where(sums > 0, sums, np.nan), "marker": {"color": colour, "symbol": symbol, "size": 8}}

    def plot(self, traces: list[Trace], title: str, height: int = 250, **yaxis: Any) -> dict[str, Any]:
        """Side margins are fixed, so that the charts of a page line up."""
        time = axis(
            f"Local time ({self.timezone})",
            type="date",
            range=[str(self.edges[0]), str(self.edges[-1])],
            hoverformat="%a %d %b %Y, %H:%M",
            tickformatstops=[
                {"dtickrange": [None, 86_399_999], "value": "%H:%M\n%a %-d %b"},
                {"dtickrange": [86_400_000, None], "value": "%-d %b\n%Y"},
            ],
        )
        values = axis(title, **{"fixedrange": True, "automargin": False, "hoverformat": ",.4~r", **yaxis})
        return plot(traces, height, xaxis=time, yaxis=values, hovermode="x unified", showlegend=len(traces) > 1)


def _rising(clock: NDArray[np.int64]) -> NDArray[np.int64]:
    """When clocks go back, both passes of the repeated hour share its width, so that lines never double back."""
    repeated = pd.Index(clock).duplicated(keep=False)
    kept = np.flatnonzero(~repeated | ~np.append(False, repeated[:-1]))
    return np.interp(np.arange(len(clock)), kept, clock[kept]).astype(np.int64)
