"""Each run's regret against the lower bound that the oracle's run of the same case and replicate has proven."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def with_regret(runs: "pd.DataFrame", varied: Iterable[str]) -> "pd.DataFrame":
    """A study's runs with `lower_bound` in every row that it holds for, and `regret_against_bound` beside it.

    Args:
        runs: The table, which stays as it is if no run has a bound.
        varied: The columns that tell its cases apart.
    """
    if "lower_bound" not in runs:
        return runs
    on_same_draws = runs.groupby([*varied, "replicate"], sort=False, dropna=False)
    bounds = on_same_draws["lower_bound"].transform("max")
    return runs.assign(lower_bound=bounds, regret_against_bound=runs["total_cost"] - bounds)
