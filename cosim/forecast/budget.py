"""How much error each issue is expected to have, so that `nrmse` holds over the run, wherever that ends.

The run's mean is not known before its end. So the mean so far stands in for it, and what earlier issues
turn out to have had too much or too little is made up over the next weeks. Only expected errors are counted:
a bad day does not make the next one good.
"""

import numpy as np

from cosim.data.base import Array
from cosim.forecast.issue_table import Issues, ratio, recent_sums
from cosim.forecast.uncertainty import Uncertainty

SEASON_ISSUES = 30
_MOST_MAKING_UP = 2
"""The largest factor on an issue's mean square error, up or down."""
_TOLERANCE = 0.1


def mean_squares(centre: Array, uncertainty: Uncertainty, issues: Issues) -> Array:
    """Each issue's expected mean square error around the table `centre`; if `relative`, of the errors' shares."""
    magnitude = np.abs(centre)
    if uncertainty.relative:
        nonzero_share = issues.mean(np.sign(magnitude))
        return np.asarray(uncertainty.nrmse**2 * nonzero_share)

    steps = issues.lengths.astype(float)
    totals = issues.mean(magnitude) * steps
    weights = issues.mean(uncertainty.spread(centre) ** 2) * steps
    if uncertainty.shape == "additive":  # these follow the season, though not the day
        season_mean = recent_sums(totals, SEASON_ISSUES) / recent_sums(steps, SEASON_ISSUES)
        weights = weights * season_mean
    due_so_far = np.cumsum(totals) ** 2 / np.cumsum(steps)  # the sum of squares at an nRMSE of 1
    return np.asarray(uncertainty.nrmse**2 * _shared_out(due_so_far, weights) / steps)


def off_target(mean_square: Array, centre: Array, uncertainty: Uncertainty, issues: Issues) -> tuple[str, ...]:
    """A notice if the issues' `mean_square` errors do not come to `nrmse` over the whole run."""
    mean = np.abs(issues.join(centre)).mean()
    if uncertainty.relative or not mean:
        return ()
    nrmse = np.sqrt(issues.by_step(mean_square).mean()) / mean
    if abs(nrmse / uncertainty.nrmse - 1) <= _TOLERANCE:
        return ()
    return (
        f"expect an nRMSE of {nrmse:.3g} over this run for `nrmse` {uncertainty.nrmse:g}, since errors are sized "
        "by the days so far and the series' level changes; adjust `nrmse` if the run's own figure matters",
    )


def _shared_out(due_so_far: Array, weights: Array) -> Array:
    """An amount for each issue, nearly in proportion to its weight, whose running sum follows `due_so_far`."""
    rates = ratio(due_so_far, np.cumsum(weights))
    fair_shares = rates * weights
    season_shares = rates * recent_sums(weights, SEASON_ISSUES)
    amounts = []
    spent = 0.0
    for due, fair, season in zip(due_so_far.tolist(), fair_shares.tolist(), season_shares.tolist(), strict=True):
        owed = due - spent - fair
        factor = 1 + owed / season if season > 0 else 1
        amounts.append(fair * min(max(factor, 1 / _MOST_MAKING_UP), _MOST_MAKING_UP))
        spent += amounts[-1]
    return np.array(amounts)
