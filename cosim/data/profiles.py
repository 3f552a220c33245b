"""How a device or a contract turns its fields into series by step."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, get_args

import numpy as np
from pydantic import BaseModel

from cosim.data.base import Array
from cosim.data.clock import Clock
from cosim.data.error_model import ErrorModel
from cosim.data.series import Table, read_series
from cosim.errors import InputError, suggest

PERFECT = ErrorModel(model="perfect")


@dataclass(frozen=True)
class Profile:
    """A true series, and how it is forecast."""

    field: str
    truth: Array
    forecast: Array | ErrorModel | None = None
    """A recorded forecast or an error model; None for the scenario's default."""
    low: float = -np.inf
    high: float = np.inf
    foreseeable: bool = True
    """Whether a forecast without error can know it days ahead. No one knows which vehicles will come."""
    expected: Array | None = None
    """Its mean over all seeds, where the truth is drawn at random."""


@dataclass
class Findings:
    """What reading the inputs has to own up to."""

    notices: list[str] = field(default_factory=list)
    filled: int = 0
    fitted: dict[str, float] = field(default_factory=dict)
    """By their key in the scenario, the defaults that this plant needs other than usual."""


@dataclass
class Reader:
    """Reads the fields under one `path` of the scenario, and names them in whatever it reports."""

    path: str
    clock: Clock
    seed: int
    currency: str
    findings: Findings
    arrivals: list[list[float]] = field(default_factory=list)
    """Where a queue leaves its vehicles."""

    @contextmanager
    def about(self, name: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.path}.{name}: {error}") from None

    def note(self, name: str, *notices: str, filled: int = 0) -> None:
        self.findings.notices += [f"{self.path}.{name}: {notice}" for notice in notices]
        self.findings.filled += filled

    def values(self, name: str, series: float | Table, low: float = -np.inf, high: float = np.inf) -> Array:
        with self.about(name):
            reading = read_series(series, self.clock, name, self.currency)
            outside = (reading.values < low) | (reading.values > high * (1 + 1e-9))
            if outside.any():
                step = int(outside.argmax())
                raise InputError(
                    f"{reading.values[step]:g} at {self.clock.local(step):%Y-%m-%d %H:%M} is outside {low:g} to "
                    f"{high:g}; correct the data, its `scale` or the rating"
                )
        self.note(name, *reading.notices, filled=reading.filled)
        return reading.values

    def profile(
        self,
        name: str,
        series: float | Table,
        low: float = -np.inf,
        high: float = np.inf,
        default: ErrorModel | None = None,
    ) -> Profile:
        truth = self.values(name, series, low, high)
        forecast = series.forecast if isinstance(series, Table) else None
        if forecast is None or isinstance(forecast, ErrorModel):
            return Profile(name, truth, forecast or default, low, high)
        if isinstance(forecast, Table) and forecast.forecast is not None:
            self.note(f"{name}.forecast.forecast", "no effect, since a recorded forecast is used as given; remove it")
        return Profile(name, truth, self.values(f"{name}.forecast", forecast, low, high), low, high)


def series_faults(kind: type[BaseModel], declared: set[str], lists: str) -> Iterator[str]:
    """Where the fields of a class that hold series differ from those that it has `declared` in its `lists`."""
    for name in sorted(declared - kind.model_fields.keys()):
        yield f"names `{name}` in {lists}, but has no such field; {suggest(name, kind.model_fields)}"
    for name, described in kind.model_fields.items():
        if name not in declared and _holds_table(described.annotation):
            yield f"has the series `{name}`, whose truth controllers would see; name it in {lists}"


def _holds_table(annotation: Any) -> bool:
    return annotation is Table or any(map(_holds_table, get_args(annotation)))
