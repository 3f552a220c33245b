"""Possible outcomes of a day, drawn from its forecasts alone, and their reduction to a few."""

from collections.abc import Mapping

import numpy as np

from cosim.data.base import Array
from cosim.forecast.bounded import expected_square, noise_law
from cosim.forecast.noise import Rows, autoregressive, calibrated, disturbed, mixed
from cosim.forecast.process import (
    correlation_kept_by_tails,
    drifting,
    growth_factors,
    persisting_share,
    signed_site_correlation,
    size_factor,
    spell_factors,
)
from cosim.forecast.uncertainty import Uncertainty

_SIZING_DRAWS = 64


def draw(
    forecasts: Mapping[str, Array],
    uncertainties: Mapping[str, Uncertainty],
    hours: float,
    count: int,
    random: np.random.Generator,
    day_ahead: Mapping[str, Array] | None = None,
    past: Mapping[str, Array] | None = None,
) -> dict[str, Array]:
    """Equally likely outcomes of each forecast, as rows. They come in mirrored pairs, which steadies their mean.

    Args:
        forecasts: By key, with a value for each step.
        uncertainties: How each errs. A key with none repeats its forecast.
        hours: The length of a step.
        count: How many outcomes to draw.
        random: Where the draws come from.
        day_ahead: If `forecasts` are intraday ones, the whole day's day-ahead forecasts, which set the size of the
            error. The outcomes are then exact for `exact_hours`, and fan out from there.
        past: The values of recent weeks, by key. With them `nrmse` refers to their mean, so that a calm day keeps
            its share of error. Without them it refers to the day's own mean.
    """

    def shocks(steps: int, sign: int = -1) -> Array:
        half = random.standard_normal(((count + 1) // 2, steps))
        pairs = np.stack([half, sign * half], axis=1)
        return pairs.reshape(-1, steps)[:count]

    def with_common(common: Array, correlation: float, sign: int) -> Array:
        return mixed(common, shocks(common.shape[1], sign), correlation)

    is_intraday = day_ahead is not None
    whole_days = day_ahead or forecasts
    longest = max(map(len, forecasts.values()), default=0)
    kinds = sorted({uncertainty.kind for uncertainty in uncertainties.values()})
    common_shocks = {kind: shocks(longest) for kind in kinds}
    smooth_kinds = sorted({uncertainty.kind for uncertainty in uncertainties.values() if uncertainty.smooth})
    common_starts = {kind: shocks(2) for kind in smooth_kinds}
    varying_kinds = sorted({uncertainty.kind for uncertainty in uncertainties.values() if uncertainty.size_varies})
    common_sizes = {kind: shocks(longest + 2, sign=1) for kind in varying_kinds}  # a pair shares its sizes
    outcomes = {key: np.tile(np.asarray(forecast, dtype=float), (count, 1)) for key, forecast in forecasts.items()}
    for key, forecast in sorted(forecasts.items()):
        uncertainty = uncertainties.get(key)
        if uncertainty is None or not (uncertainty.nrmse or uncertainty.bias):
            continue
        exact_steps = uncertainty.exact_steps(hours) if is_intraday else 0
        uncertain_steps = len(forecast) - exact_steps
        if uncertain_steps <= 0:
            continue

        common = common_shocks[uncertainty.kind][:, exact_steps : len(forecast)]
        if uncertainty.smooth:  # which needs a state before the first step
            common = np.hstack([common_starts[uncertainty.kind], common])
        signed = with_common(common, signed_site_correlation(uncertainty), sign=-1)
        noise = _noise(signed, hours, uncertainty, is_intraday)

        unbiased_day = np.asarray(whole_days[key]) / (1 + uncertainty.bias)
        scale = _scale(unbiased_day, (past or {}).get(key, np.empty(0)), uncertainty)
        if uncertainty.size_varies:
            common = common_sizes[uncertainty.kind][:, : uncertain_steps + 2]
            of_size = with_common(common, uncertainty.site_correlation, sign=1)
            scale = scale * _size_factors(of_size, len(unbiased_day), hours, uncertainty)

        bias: float | Array = uncertainty.bias
        if is_intraday:  # it has already shed the part of the bias that showed in the last error
            bias = bias * (1 - persisting_share(uncertain_steps, hours, uncertainty))
        centre = uncertainty.clip(forecast[exact_steps:] / (1 + bias))
        outcomes[key][:, exact_steps:] = disturbed(centre, noise, scale, uncertainty)
    return outcomes


def _noise(shocks: Array, hours: float, uncertainty: Uncertainty, is_intraday: bool) -> Array:
    """Of unit variance, less intraday what the last known error foretold. If smooth, two columns go to its start."""
    correlation = uncertainty.correlation / correlation_kept_by_tails(uncertainty)
    if not uncertainty.smooth:
        return autoregressive(shocks, correlation**hours, from_zero=is_intraday)
    noise = drifting(shocks, np.array([correlation]), hours)
    last_known, later = noise[:, :1], noise[:, 1:]
    if is_intraday:
        return np.asarray(later - last_known * persisting_share(later.shape[1], hours, uncertainty))
    return later


def _size_factors(shocks: Array, day_steps: int, hours: float, uncertainty: Uncertainty) -> Array:
    """On the errors of a day's last steps, of which there are two fewer than `shocks` has columns."""
    of_day = size_factor(shocks[:, :1], uncertainty.day_spread)
    of_spell = spell_factors(shocks[:, 1:], hours, uncertainty)
    growth = growth_factors(day_steps, hours, uncertainty)
    growth = growth / np.sqrt(np.mean(growth**2))
    return np.asarray(of_day * of_spell * growth[-of_spell.shape[1] :])


def _scale(day: Array, past: Array, uncertainty: Uncertainty) -> Array:
    """The scale at which the expected error after bounds is `nrmse`, over the `past` and the day."""
    from scipy.special import ndtri

    if uncertainty.relative:
        return np.array([uncertainty.nrmse])
    values = uncertainty.clip(np.concatenate([past, day]))
    quantiles = (np.arange(_SIZING_DRAWS)[:, None] + 0.5) / _SIZING_DRAWS
    noise = ndtri(quantiles)

    def rms_within_bounds(scale: Array, _: Rows) -> Array:
        if uncertainty.size_varies:
            squares = expected_square(values, scale, uncertainty, noise_law(uncertainty))
        else:
            squares = (disturbed(values, noise, scale, uncertainty) - values) ** 2
        return np.sqrt([np.mean(squares)])

    target = np.array([uncertainty.nrmse * np.abs(values).mean()])
    unbounded_rms = np.sqrt(np.mean(uncertainty.spread(values) ** 2))
    guess = target / (unbounded_rms or np.inf)
    scale, _ = calibrated(rms_within_bounds, target, guess)
    return scale


def reduce(
    outcomes: Mapping[str, Array], keep: int, weights: Mapping[str, float] | None = None
) -> tuple[dict[str, Array], Array]:
    """At most `keep` of the equally likely outcomes, with probabilities, by fast forward selection.

    Each pick lowers the Kantorovich distance to the whole set the most, and each outcome left out gives its
    probability to the nearest one kept (Heitsch and Römisch). `weights` turn each key's unit into a common one,
    such as money. By default every key counts alike, in units of its own spread.
    """
    distance = _distances(outcomes, weights)
    count = len(distance)
    kept: list[int] = []
    to_nearest_kept = np.full(count, np.inf)
    while len(kept) < keep and to_nearest_kept.any():
        total_if_kept = np.minimum(distance, to_nearest_kept).sum(axis=1)
        best = int(total_if_kept.argmin())
        kept.append(best)
        to_nearest_kept = np.minimum(to_nearest_kept, distance[best])
    nearest_kept = distance[kept].argmin(axis=0)
    probabilities = np.bincount(nearest_kept, minlength=len(kept)) / count
    return {key: rows[kept] for key, rows in outcomes.items()}, probabilities


def _distances(outcomes: Mapping[str, Array], weights: Mapping[str, float] | None) -> Array:
    """The Euclidean distance between every two outcomes, over all keys and steps."""
    count = len(next(iter(outcomes.values())))
    squared = np.zeros((count, count))
    for key, rows in outcomes.items():
        if not np.ptp(rows, axis=0).any():
            continue
        centred = rows - rows.mean(axis=0)
        if weights is None:
            weight = 1 / centred.std()
        else:
            weight = weights.get(key, 0)
        points = centred * weight
        for index, point in enumerate(points):
            squared[index] += ((points - point) ** 2).sum(axis=1)
    return np.sqrt(squared)
