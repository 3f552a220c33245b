"""Errors whose `nrmse` holds over many days, and in expectation alone. Tables have a row for each issue."""

import numpy as np

from cosim.data.base import Array
from cosim.forecast import process
from cosim.forecast.bounded import NoiseLaw, expected_lean, expected_square, noise_law
from cosim.forecast.budget import SEASON_ISSUES, mean_squares, off_target
from cosim.forecast.issue_table import Issues, ratio, recent_sums
from cosim.forecast.noise import Rows, Shocks, autoregressive, calibrated, disturbed
from cosim.forecast.swings import mean_square_change, unusual_swings
from cosim.forecast.uncertainty import Uncertainty

_MOST_SYSTEMATIC = 0.5
"""The largest share of a mean square error that missed swings may take, and likewise the offset against bounds."""
_OFFSET_ROUNDS = 3
_CORRELATION_TOLERANCE = 0.005


def with_varying_days(
    centre: Array, uncertainty: Uncertainty, smoothing: float, issues: Issues, shocks: Shocks
) -> tuple[Array, tuple[str, ...]]:
    """The table of forecasts around `centre`; and notices.

    forecast = centre - missed swings + scale * day's factor * spell's factor * growth * drift, within bounds
    """
    clock = issues.clock
    expected = mean_squares(centre, uncertainty, issues)
    day_shocks = shocks.of_size("day", len(expected), uncertainty.site_correlation)
    day_factors = process.size_factor(day_shocks, uncertainty.day_spread)
    weight = _weight(centre, uncertainty)

    of_the_day = expected * day_factors**2
    missed = _missed_swings(centre, weight, of_the_day, smoothing, uncertainty, issues)
    random_share = 1 - ratio(issues.mean((weight * missed) ** 2), of_the_day)
    growth = process.growth_factors(issues.width, clock.hours, uncertainty)
    sizing = _Sizing(uncertainty, noise_law(uncertainty), growth, weight, issues)
    middle, scale, notices = sizing.sized(centre - missed, expected * random_share)
    notices += off_target(expected, centre, uncertainty, issues)

    if not uncertainty.smooth:
        signed = shocks.signed(clock.steps, uncertainty.site_correlation)
        noise = autoregressive(signed, uncertainty.correlation**clock.hours)
        return disturbed(middle, issues.split(noise), scale, uncertainty), notices

    # The drift takes the correlation that is left to it, so that the whole error has `correlation`.
    lost_to_swings = ratio(mean_square_change(weight * missed, issues), 2 * of_the_day)
    of_random_part = 1 - (1 - uncertainty.correlation - lost_to_swings) / random_share
    kept = process.correlation_kept_by_tails(uncertainty) * process.correlation_kept_by_days(uncertainty)
    if uncertainty.correlation > kept + _CORRELATION_TOLERANCE:
        notices += (f"`day_spread`, `tails` and `growth` leave a `correlation` of {kept:.2f} at most; lower them",)
    signed = shocks.signed(clock.steps + 1, process.signed_site_correlation(uncertainty))
    drift = process.drifting(signed, issues.by_step(of_random_part / kept), clock.hours)

    spell_shocks = shocks.of_size("spell", clock.steps + 1, uncertainty.site_correlation)
    spell_factors = process.spell_factors(spell_shocks, clock.hours, uncertainty)
    scale = scale * day_factors[:, None] * issues.split(spell_factors)
    return disturbed(middle, issues.split(drift), scale, uncertainty), notices


def with_recorded_days(
    centre: Array, days: Array, drawn: Rows, uncertainty: Uncertainty, issues: Issues
) -> tuple[Array, tuple[str, ...]]:
    """The table of forecasts whose errors are the `drawn` rows of the recorded `days`, scaled alike; and notices."""
    course = np.sqrt(np.mean(days**2, axis=0))
    noise = ratio(days, course)
    if not course.any():
        return centre, ("history: its forecasts have no error to scale to `nrmse`",)
    law = NoiseLaw(noise[:, course > 0].ravel())
    sizing = _Sizing(uncertainty, law, course, _weight(centre, uncertainty), issues)
    expected = mean_squares(centre, uncertainty, issues)
    middle, scale, notices = sizing.sized(centre, expected)
    notices += off_target(expected, centre, uncertainty, issues)
    return disturbed(middle, noise[drawn], scale, uncertainty), notices


def _weight(centre: Array, uncertainty: Uncertainty) -> Array:
    """What turns an error into that which `nrmse` measures."""
    ones = np.ones_like(centre)
    return ratio(ones, np.abs(centre)) if uncertainty.relative else ones


def _missed_swings(
    centre: Array, weight: Array, mean_square: Array, smoothing: float, uncertainty: Uncertainty, issues: Issues
) -> Array:
    """As much of each issue's swings as makes the share `smoothing` of its error's hourly change, and at most all."""
    if not smoothing:
        return np.zeros_like(centre)
    swings = unusual_swings(centre, issues) * (uncertainty.spread(centre) > 0)
    swings = centre - uncertainty.clip(centre - swings)
    change_of_error = 2 * (1 - uncertainty.correlation) * mean_square
    by_change = ratio(smoothing * change_of_error, mean_square_change(weight * swings, issues))
    by_size = ratio(_MOST_SYSTEMATIC * smoothing * mean_square, issues.mean((weight * swings) ** 2))
    missed_share = np.sqrt(np.minimum(np.minimum(by_change, by_size), 1))
    return np.asarray(missed_share[:, None] * swings)


class _Sizing:
    """Finds the scale of a noise with a known `law`, whose size follows `course` through each issue."""

    def __init__(self, uncertainty: Uncertainty, law: NoiseLaw, course: Array, weight: Array, issues: Issues) -> None:
        self.uncertainty, self.law, self.course, self.weight, self.issues = uncertainty, law, course, weight, issues

    def sized(self, centre: Array, mean_square: Array) -> tuple[Array, Array, tuple[str, ...]]:
        """The tables to disturb and to scale by, for unbiased errors of this mean square after bounds; and notices.

        Cutting errors off at zero raises a calm day's forecast. To leave no bias, all values are lowered by the
        share that this has added in recent weeks.
        """
        issues = self.issues
        scale, notices = self._scale(centre, mean_square)
        lean = expected_lean(centre, scale, self.uncertainty, self.law)
        if not lean[issues.is_step].any():
            return centre, scale, notices

        season_level = recent_sums(issues.mean(np.abs(centre)), SEASON_ISSUES)
        for _ in range(_OFFSET_ROUNDS):  # the offset changes how much is cut off
            added_share = ratio(recent_sums(issues.mean(lean), SEASON_ISSUES), season_level)
            offset = self.uncertainty.clip(centre - added_share[:, None] * np.abs(centre)) - centre
            lean = expected_lean(centre + offset, scale, self.uncertainty, self.law)
        offset_square = issues.mean(self.weight**2 * offset * (offset + 2 * lean))
        taken_share = ratio(recent_sums(offset_square, SEASON_ISSUES), recent_sums(mean_square, SEASON_ISSUES))
        scale, notices = self._scale(centre + offset, mean_square * (1 - np.minimum(taken_share, _MOST_SYSTEMATIC)))
        return centre + offset, scale, notices

    def _scale(self, centre: Array, mean_square: Array) -> tuple[Array, tuple[str, ...]]:
        def rms_within_bounds(scale: Array, rows: Rows) -> Array:
            squares = expected_square(centre[rows], scale[:, None] * self.course, self.uncertainty, self.law)
            return np.sqrt(self.issues.mean(self.weight[rows] ** 2 * squares, rows))

        target = np.sqrt(mean_square)
        unbounded = self.weight * self.uncertainty.spread(centre) * self.course
        guess = ratio(target, np.sqrt(self.issues.mean(unbounded**2)))
        scale, reached = calibrated(rms_within_bounds, target, guess)
        return scale[:, None] * self.course, self.issues.unmet("nrmse", reached, target)
