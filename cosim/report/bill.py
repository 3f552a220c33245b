"""A run's bill by month and item, from its recorded columns alone."""

import numpy as np
import pandas as pd

from cosim.core.keys import COSTS, in_market
from cosim.data.base import Array
from cosim.report.columns import owned_by
from cosim.report.months import month_of_steps
from cosim.report.stored import StoredRun


def monthly_bill(run: StoredRun, lines: bool = True) -> pd.DataFrame:
    """A row for each local month, and a column for each item or, with `lines`, for each `<item>.<line>` it has."""
    by_step: dict[str, Array] = {}
    for item, cost in owned_by(run.table, COSTS).items():
        own_lines = invoice_lines(run, item) if lines else {}
        by_step |= {f"{item}.{line}": part for line, part in own_lines.items()} or {item: cost}
    return pd.DataFrame(by_step, index=month_of_steps(run), dtype=float).groupby("month").sum()


def invoice_lines(run: StoredRun, item: str) -> dict[str, Array]:
    """The cost of each line of an item in each step.

    A contract's other readings may end in `_cost` too. So these columns count only if they add up to the item.
    """
    recorded = owned_by(run.table, in_market(item))
    lines = {name.removesuffix("_cost"): values for name, values in recorded.items() if name.endswith("_cost")}
    if not lines:
        return {}
    cost = run.table[f"{COSTS}.{item}"].fillna(0)
    add_up = np.allclose(np.nansum(list(lines.values()), axis=0), cost, rtol=1e-9, atol=1e-7)
    return lines if add_up else {}
