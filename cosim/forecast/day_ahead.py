"""A whole run's day-ahead forecast of one series, from its truth and an error model.

The forecast comes out in issues, usually one for each local day, and the error of each issue is sized on its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cosim.data.base import Array, stream
from cosim.data.clock import DAY_MINUTES, Clock
from cosim.data.error_model import ErrorModel
from cosim.errors import InputError
from cosim.forecast.history import recorded_errors
from cosim.forecast.noise import Rows, autoregressive, calibrated, disturbed, mixed
from cosim.forecast.uncertainty import Uncertainty

_SHAPES: dict[str, Literal["proportional", "beta"]] = {"proportional": "proportional", "beta": "beta"}
_ALL_ROWS = slice(None)


@dataclass(frozen=True)
class Forecast:
    """All issues of one series end to end, what controllers may know of their error, and notices for the user."""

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
    """Forecast one series, such that the error of every issue has the size that `model` asks for.

    Args:
        truth: What will happen, with a value for each step.
        model: How the forecast errs.
        clock: The run's steps.
        seed: The run's.
        field: The series' path in the scenario, which gives it draws of its own.
        kind: Its name under the model's `by_type`, such as `pv`. Series of one kind share a part of their errors.
        low: The lowest value that the forecast may take.
        high: The highest.
        gate_hours: How long before its first step each issue comes out.
        edges: The first step that each issue covers, and then the run's end. By default each covers a local day.
    """
    model = model.for_type(kind)
    draws_errors = model.model not in ("perfect", "bias")
    uncertainty = replace(
        _unsized(model, kind, low, high),
        shape=_SHAPES.get(model.model, "additive"),
        nrmse=model.nrmse if draws_errors else 0.0,
        relative=model.relative_to == "value",
        bias=model.bias,
    )
    if model.model == "beta" and low != 0:
        raise InputError("`model: beta` is for quantities that start at zero, such as PV output; use ar1 here")

    def shocks(count: int) -> Array:
        common = stream(seed, "forecast of", kind).standard_normal(count)
        own = stream(seed, "forecast", field).standard_normal(count)
        return mixed(common, own, model.site_correlation)

    issues = _Issues(clock, edges or clock.day_starts)
    if model.model == "resample":
        return _resampled(truth, model, uncertainty, issues, shocks(len(issues.lengths)))
    if model.model != "persistence" and not uncertainty.nrmse and not uncertainty.bias:
        return Forecast(truth, uncertainty)
    noise = autoregressive(shocks(clock.steps), uncertainty.correlation**clock.hours)
    if model.model == "persistence":
        return _persistence(truth, noise, uncertainty, issues, gate_hours)
    centre, bias_notices = _with_bias(issues.split(truth), uncertainty, issues)
    values, noise_notices = _with_noise(centre, issues.split(noise), uncertainty, issues)
    return Forecast(issues.join(values), uncertainty, bias_notices + noise_notices)


def recorded(model: ErrorModel, kind: str, low: float = -np.inf, high: float = np.inf) -> Uncertainty | None:
    """How a recorded forecast is corrected intraday, if it is. Its size is left at 0, as only the truth could tell."""
    model = model.for_type(kind)
    if not model.update_recorded:
        return None
    return _unsized(model, kind, low, high)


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
    """Lays a run out as a table with a row for each issue of a forecast, padding the shorter ones."""

    def __init__(self, clock: Clock, edges: Sequence[int]) -> None:
        self.clock = clock
        self.edges = edges
        self.lengths = np.diff(edges)
        # At least the longest day, so that the rounding of a row's sums does not depend on the run's dates.
        self.width = max(self.lengths.max(), 25 * 60 // clock.step_minutes)
        self.is_step = np.arange(self.width) < self.lengths[:, None]
        """False in the padding."""

    def split(self, series: Array) -> Array:
        table = np.zeros(self.is_step.shape)
        table[self.is_step] = series
        return table

    def join(self, table: Array) -> Array:
        return table[self.is_step]

    def mean(self, table: Array, rows: Rows | slice = _ALL_ROWS) -> Array:
        """Of each issue, given a `table` that holds these `rows` alone."""
        sums = (table * self.is_step[rows]).sum(axis=1)
        return np.asarray(sums / self.lengths[rows])

    def unmet(self, setting: str, reached: Array, target: Array) -> tuple[str, ...]:
        """A notice if some issues miss the target of the error model's `setting`."""
        missed = int((np.abs(reached - target) > 1e-3 * target).sum())
        if not missed:
            return ()
        unit = "days" if list(self.edges) == self.clock.day_starts else "issues"
        return (f"its bounds keep the forecast from reaching `{setting}` on {missed} of {len(target)} {unit}",)


def _with_bias(truth: Array, uncertainty: Uncertainty, issues: _Issues) -> tuple[Array, tuple[str, ...]]:
    """The table in which each issue's mean is off by `bias`, after bounds; and notices."""

    def shifted(scale: Array, rows: Rows | slice) -> Array:
        shift = np.sign(uncertainty.bias) * scale[:, None] * np.abs(truth[rows])
        return uncertainty.clip(truth[rows] + shift)

    def mean_error(scale: Array, rows: Rows) -> Array:
        return issues.mean(np.abs(shifted(scale, rows) - truth[rows]), rows)

    target = abs(uncertainty.bias) * issues.mean(np.abs(truth))
    guess = np.full(len(target), abs(uncertainty.bias))
    scale, reached = calibrated(mean_error, target, guess)
    return shifted(scale, _ALL_ROWS), issues.unmet("bias", reached, target)


def _with_noise(
    centre: Array, noise: Array, uncertainty: Uncertainty, issues: _Issues
) -> tuple[Array, tuple[str, ...]]:
    """The table in which each issue's error around `centre` is `nrmse`, after bounds; and notices."""
    magnitude = np.abs(centre)
    if uncertainty.relative:
        weight = np.divide(1, magnitude, out=np.zeros_like(magnitude), where=magnitude > 0)
        nonzero_share = issues.mean(np.sign(magnitude))
        target = uncertainty.nrmse * np.sqrt(nonzero_share)
    else:
        weight = issues.is_step.astype(float)
        target = uncertainty.nrmse * issues.mean(magnitude)

    def rms(error: Array, rows: Rows | slice) -> Array:
        return np.sqrt(issues.mean((weight[rows] * error) ** 2, rows))

    def rms_within_bounds(scale: Array, rows: Rows) -> Array:
        values = disturbed(centre[rows], noise[rows], scale[:, None], uncertainty)
        return rms(values - centre[rows], rows)

    unbounded_rms = rms(uncertainty.spread(centre) * noise, _ALL_ROWS)
    guess = target / np.where(unbounded_rms > 0, unbounded_rms, np.inf)
    scale, reached = calibrated(rms_within_bounds, target, guess)
    values = disturbed(centre, noise, scale[:, None], uncertainty)
    return values, issues.unmet("nrmse", reached, target)


def _persistence(truth: Array, noise: Array, uncertainty: Uncertainty, issues: _Issues, gate_hours: float) -> Forecast:
    """Each step as it was 24 hours earlier, or as many days earlier as it takes to be known at its issue's gate."""
    clock = issues.clock
    steps = np.arange(clock.steps)
    day_steps = DAY_MINUTES // clock.step_minutes
    lead_steps = int(np.ceil(gate_hours / clock.hours))
    gate_steps = np.repeat(issues.edges[:-1], issues.lengths) - lead_steps
    days_back = (steps - gate_steps) // day_steps + 1
    earlier_steps = steps - days_back * day_steps
    has_past = earlier_steps >= 0
    if has_past.sum() < 23 / clock.hours:
        raise InputError("`model: persistence` needs earlier days to repeat; simulate more `days`")
    repeated = truth[np.maximum(earlier_steps, 0)] * uncertainty.spread(truth)

    mean = np.abs(truth[has_past]).mean()
    rmse = np.sqrt(np.mean((repeated - truth)[has_past] ** 2))
    nrmse = float(rmse / mean) if mean else 0.0
    uncertainty = replace(uncertainty, nrmse=nrmse)
    drawn, _ = _with_noise(issues.split(truth), issues.split(noise), uncertainty, issues)
    values = np.where(has_past, repeated, issues.join(drawn))
    if nrmse:
        notice = f"{(~has_past).sum()} steps have no earlier day to repeat, and get AR(1) errors as large as the rest"
    else:
        notice = "every day is the same, so persistence forecasts it perfectly"
    return Forecast(values, uncertainty, (notice,))


def _resampled(truth: Array, model: ErrorModel, uncertainty: Uncertainty, issues: _Issues, shocks: Array) -> Forecast:
    """Each issue takes a recorded day's errors. Those are ranked by their mean, so that sites can draw alike ones."""
    from scipy.special import ndtr

    assert model.history is not None
    errors, notices = recorded_errors(model.history, issues.clock)
    ranked = errors[np.argsort(errors.mean(axis=1), kind="stable")]
    ranks = np.minimum(ndtr(shocks) * len(ranked), len(ranked) - 1).astype(int)
    padding = issues.width - ranked.shape[1]
    drawn = np.pad(ranked[ranks], [(0, 0), (0, padding)], mode="edge")
    table = issues.split(truth)
    if "nrmse" in model.model_fields_set:
        values, unmet = _with_noise(table, drawn, uncertainty, issues)
        return Forecast(issues.join(values), uncertainty, notices + unmet)
    scale = issues.mean(np.abs(table))
    values = disturbed(table, drawn, scale[:, None], uncertainty)
    recorded_nrmse = float(np.sqrt(np.mean(ranked**2)))
    return Forecast(issues.join(values), replace(uncertainty, nrmse=recorded_nrmse), notices)
