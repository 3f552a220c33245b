"""The papers' errors, which are scaled until every issue has exactly the same nRMSE."""

import numpy as np

from cosim.data.base import Array
from cosim.forecast.issue_table import ALL_ROWS, Issues
from cosim.forecast.noise import Rows, calibrated, disturbed
from cosim.forecast.uncertainty import Uncertainty


def with_equal_days(
    centre: Array, noise: Array, uncertainty: Uncertainty, issues: Issues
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

    unbounded_rms = rms(uncertainty.spread(centre) * noise, ALL_ROWS)
    guess = target / np.where(unbounded_rms > 0, unbounded_rms, np.inf)
    scale, reached = calibrated(rms_within_bounds, target, guess)
    values = disturbed(centre, noise, scale[:, None], uncertainty)
    return values, issues.unmet("nrmse", reached, target)
