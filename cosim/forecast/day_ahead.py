"""A whole run's day-ahead forecast of one series, from its truth and an error model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cosim.data.base import Array, stream
from cosim.data.clock import Clock
from cosim.data.error_model import ErrorModel
from cosim.errors import InputError
from cosim.forecast.history import recorded_errors
from cosim.forecast.noise import Rows, autoregressive, calibrated, disturbed, mixed
from cosim.forecast.uncertainty import Uncertainty

_SHAPES: dict[str, Literal["proportional", "beta"]] = {"proportional": "proportional", "beta": "beta"}


@dataclass(frozen=True)
class Forecast:
    values: Array
    uncertainty: Uncertainty
    notices: tuple[str, ...] = ()


def day_ahead(
    truth: Array,
    model: ErrorModel,
    clock: Clock,
    seed: int,
    field: str,
    kind: str,
    low: float = -np.inf,
    high: float = np.inf,
    gate_hours: float = 0,
    edges: Sequence[int] | None = None,
) -> Forecast:
    """Forecast the series `field` of a device of type `kind`, `gate_hours` before each issue's first step.

    `edges` has the first step that each issue covers, and then the run's end. By default each covers a local day.
    The error of every issue has the size that `model` asks for. The values stay between `low` and `high`.
    """
    model = model.for_type(kind)
    uncertainty = replace(
        _unsized(model, kind, low, high),
        shape=_SHAPES.get(model.model, "additive"),
        nrmse=0.0 if model.model in ("perfect", "bias") else model.nrmse,
        relative=model.relative_to == "value",
        bias=model.bias,
    )
    if model.model == "beta" and low != 0:
        raise InputError("`model: beta` is for quantities that start at zero, such as PV output; use ar1 here")

    def shocks(count: int) -> Array:
        common, own = stream(seed, "forecast of", kind), stream(seed, "forecast", field)
        return mixed(common.standard_normal(count), own.standard_normal(count), model.site_correlation)

    issues = _Issues(clock, edges or clock.day_starts)
    if model.model == "resample":
        return _resampled(truth, model, uncertainty, issues, shocks(len(issues.counts)))
    if model.model != "persistence" and not uncertainty.nrmse and not uncertainty.bias:
        return Forecast(truth, uncertainty)
    noise = autoregressive(shocks(clock.steps), uncertainty.correlation**clock.hours)
    if model.model == "persistence":
        return _persistence(truth, noise, uncertainty, issues, gate_hours)
    centre, biased = _with_bias(issues.split(truth), uncertainty, issues)
    values, noisy = _with_noise(centre, issues.split(noise), uncertainty, issues)
    return Forecast(issues.join(values), uncertainty, biased + noisy)


def recorded(model: ErrorModel, kind: str, low: float = -np.inf, high: float = np.inf) -> Uncertainty | None:
    """How a recorded forecast is corrected intraday, if it is. Its size is left at 0, as only the truth could tell."""
    model = model.for_type(kind)
    return _unsized(model, kind, low, high) if model.update_recorded else None


def _unsized(model: ErrorModel, kind: str, low: float, high: float) -> Uncertainty:
    return Uncertainty(
        kind,
        low=float(low) if np.isfinite(low) else None,
        high=float(high) if np.isfinite(high) else None,
        correlation=model.hourly_correlation,
        site_correlation=model.site_correlation,
        exact_hours=model.exact_hours,
    )


class _Issues:
    """Lays a run out with a row for each issue of a forecast, padding the shorter ones."""

    def __init__(self, clock: Clock, edges: Sequence[int]) -> None:
        self.clock, self.edges = clock, edges
        self.counts = np.diff(edges)
        # At least the longest day, so that the rounding of a row's sums does not depend on the run's dates.
        width = max(self.counts.max(), 25 * 60 // clock.step_minutes)
        self.real = np.arange(width) < self.counts[:, None]

    def split(self, series: Array) -> Array:
        table = np.zeros(self.real.shape)
        table[self.real] = series
        return table

    def join(self, table: Array) -> Array:
        return table[self.real]

    def mean(self, table: Array, rows: Rows | slice = slice(None)) -> Array:
        return np.asarray((table * self.real[rows]).sum(axis=1) / self.counts[rows])


def _unmet(key: str, reached: Array, target: Array) -> tuple[str, ...]:
    missed = int((np.abs(reached - target) > 1e-3 * target).sum())
    return (f"its bounds keep the forecast from reaching `{key}` on {missed} of {len(target)} days",) * bool(missed)


def _with_bias(truth: Array, uncertainty: Uncertainty, issues: _Issues) -> tuple[Array, tuple[str, ...]]:
    """Each day's mean is off by `bias`, after bounds."""

    def shifted(scale: Array, rows: Rows | slice) -> Array:
        return uncertainty.clip(truth[rows] + np.sign(uncertainty.bias) * scale[:, None] * np.abs(truth[rows]))

    target = abs(uncertainty.bias) * issues.mean(np.abs(truth))
    scale, reached = calibrated(
        lambda scale, rows: issues.mean(np.abs(shifted(scale, rows) - truth[rows]), rows),
        target,
        np.full(len(target), abs(uncertainty.bias)),
    )
    return shifted(scale, slice(None)), _unmet("bias", reached, target)


def _with_noise(
    centre: Array, noise: Array, uncertainty: Uncertainty, issues: _Issues
) -> tuple[Array, tuple[str, ...]]:
    """Each day's error is `nrmse`, after bounds."""
    size = np.abs(centre)
    weight = np.divide(1, size, out=np.zeros_like(size), where=size > 0) if uncertainty.relative else issues.real * 1.0
    target = uncertainty.nrmse * (np.sqrt(issues.mean(np.sign(size))) if uncertainty.relative else issues.mean(size))

    def rms(error: Array, rows: Rows | slice) -> Array:
        return np.sqrt(issues.mean((weight[rows] * error) ** 2, rows))

    def reached(scale: Array, rows: Rows) -> Array:
        return rms(disturbed(centre[rows], noise[rows], scale[:, None], uncertainty) - centre[rows], rows)

    unbounded = rms(uncertainty.spread(centre) * noise, slice(None))
    scale, result = calibrated(reached, target, target / np.where(unbounded > 0, unbounded, np.inf))
    return disturbed(centre, noise, scale[:, None], uncertainty), _unmet("nrmse", result, target)


def _persistence(truth: Array, noise: Array, uncertainty: Uncertainty, issues: _Issues, gate_hours: float) -> Forecast:
    """Each step as it was 24 hours earlier, or as many days earlier as it takes to be known at the gate."""
    clock = issues.clock
    steps, day = np.arange(clock.steps), 1440 // clock.step_minutes
    gate = np.repeat(issues.edges[:-1], issues.counts) - int(np.ceil(gate_hours / clock.hours))
    source = steps - ((steps - gate) // day + 1) * day
    known = source >= 0
    if known.sum() < 23 / clock.hours:
        raise InputError("`model: persistence` needs earlier days to repeat; simulate more `days`")
    repeated = truth[np.maximum(source, 0)] * uncertainty.spread(truth)
    mean = np.abs(truth[known]).mean()
    nrmse = float(np.sqrt(np.mean((repeated - truth)[known] ** 2)) / mean) if mean else 0.0
    uncertainty = replace(uncertainty, nrmse=nrmse)
    drawn, _ = _with_noise(issues.split(truth), issues.split(noise), uncertainty, issues)
    notices = [f"{(~known).sum()} steps have no earlier day to repeat, and get AR(1) errors as large as the rest"]
    if not nrmse:
        notices = ["every day is the same, so persistence forecasts it perfectly"]
    return Forecast(np.where(known, repeated, issues.join(drawn)), uncertainty, tuple(notices))


def _resampled(truth: Array, model: ErrorModel, uncertainty: Uncertainty, issues: _Issues, shocks: Array) -> Forecast:
    """Each day takes a recorded day's errors. Those are ranked by their mean, so that sites can draw alike ones."""
    from scipy.special import ndtr

    assert model.history is not None
    errors, notices = recorded_errors(model.history, issues.clock)
    errors = errors[np.argsort(errors.mean(axis=1), kind="stable")]
    chosen = errors[np.minimum(ndtr(shocks) * len(errors), len(errors) - 1).astype(int)]
    drawn = np.pad(chosen, [(0, 0), (0, issues.real.shape[1] - chosen.shape[1])], mode="edge")
    table, size = issues.split(truth), float(np.sqrt(np.mean(errors**2)))
    if "nrmse" in model.model_fields_set:
        values, unmet = _with_noise(table, drawn, uncertainty, issues)
        return Forecast(issues.join(values), uncertainty, notices + unmet)
    values = disturbed(table, drawn, issues.mean(np.abs(table))[:, None], uncertainty)
    return Forecast(issues.join(values), replace(uncertainty, nrmse=size), notices)
