"""The scenario's `controller`."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field

from cosim.data.base import Amount, Count, Efficiency, Number, Share, Spec


class Limits(Spec):
    """Limits that a stage plans within, tighter than the plant's own, to leave room for later corrections."""

    connection_kw: Amount | None = None
    """On the sites' total, both ways."""
    connection_share: Efficiency = 1
    """Of every import and export limit."""
    device_share: Efficiency = 1
    """Of the rating of electrolysers, fuel cells, boilers and generators."""
    store_margin: Share = 0
    """The share of each store's range that is kept free at both ends."""
    voltage_margin_pu: Amount = 0
    """Kept from both ends of the grid's voltage band."""
    line_share: Efficiency = 1
    """Of every line's and transformer's rating."""

    @property
    def most_kw(self) -> float:
        return math.inf if self.connection_kw is None else self.connection_kw


class StageLimits(Spec):
    day_ahead: Limits = Limits()
    """For the plan that is bid."""
    intraday: Limits = Limits()
    """For the hourly MPC."""
    real_time: Limits = Limits()
    """For the stage that runs every step."""


class SolverSettings(Spec):
    exact: bool = False
    """Solve every MILP to `mip_gap` by branch and bound, with no node limit and no relaxed choices."""
    solver: str | None = None
    """The name of a solver that Pyomo knows, in place of the built-in search on HiGHS."""
    solver_options: dict[str, Any] = {}
    """Passed to that solver."""
    mip_gap: Amount = 1e-4
    """A search ends once no plan can be cheaper by more than this share."""
    max_nodes: Annotated[int, Field(strict=True, ge=0)] = 2000
    """`oracle` and `stochastic` follow the search with this many nodes of branch and bound; 0 skips it."""
    effort: Annotated[Number, Field(ge=0.1, le=100)] = 1
    """Scales the work that the search may do."""


class ControllerSettings(SolverSettings):
    name: str = "mpc"
    """A built-in controller, `path/file.py:Class`, `module:Class` or an entry point."""
    options: dict[str, Any] = {}
    """Keyword arguments of a user's own controller."""
    resolution: Literal["5min", "15min", "1h"] | None = None
    """The length of a plan's slots; by default the scenario's step."""
    horizon_hours: Count | None = None
    """How far the hourly MPC looks; by default to midnight."""
    integer_hours: Count | None = None
    """MPC relaxes on/off choices further ahead than this."""
    day_ahead_connection_kw: Amount | None = None
    """Short for `limits.day_ahead.connection_kw`."""
    limits: StageLimits = StageLimits()
    window_days: Count = 3
    """The oracle plans this many days at once."""
