"""The scenario's `controller`."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field

from cosim.core.classes import split_name as split_name
from cosim.data.base import Amount, Count, Efficiency, Number, Positive, Spec


class Limits(Spec):
    """Limits that a stage plans within, tighter than the plant's own, to leave room for later corrections."""

    connection_kw: Amount | None = None
    """On the sites' total, both ways."""
    connection_share: Efficiency = 1
    """Of every import and export limit."""
    device_share: Efficiency = 1
    """Of the rating of electrolysers, fuel cells, boilers and generators."""
    store_margin: Annotated[Number, Field(ge=0, le=0.5)] = 0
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
    """The gap at which a plan counts as optimal. `exact` and `oracle` are held to it."""
    plan_gap: Amount = 0.01
    """A plan is accepted once no other can be cheaper by more than this share. Until then, branch and bound goes on."""
    max_nodes: Annotated[int, Field(strict=True, ge=0)] = 2000
    """The limit on branch and bound, after which a plan is used unproven. With 0, plans come from the search alone."""
    effort: Annotated[Number, Field(ge=0.1, le=100)] = 1
    """Scales the work that the search may do."""


class TrackingSettings(Spec):
    weights: dict[str, Positive] = {}
    """Of squared deviations, 1 unless given: by `grid`, a device type or `site.device`."""
    caps_kw: dict[str, Amount] = {}
    """Soft caps on deviations, by the same names."""


class StochasticSettings(Spec):
    scenarios: Annotated[Count, Field(le=200)] = 10
    """How many outcomes the model keeps. With 1, it plans on the forecast less its bias."""
    draws: Annotated[Count, Field(le=5000)] = 200
    """How many are drawn before they are reduced."""
    cvar_weight: Annotated[Number, Field(ge=0, lt=1)] = 0
    """The objective's share that is the mean cost of the worst outcomes."""
    cvar_level: Annotated[Number, Field(ge=0, lt=1)] = 0.9
    """The worst outcomes are those beyond this quantile."""
    report_value: bool = False
    """Also report the value of the stochastic solution and of perfect information, which takes more solves."""


class HedgedSettings(Spec):
    share: Amount = 0.5
    """How far the bid moves from the plan's toward the best over all outcomes. Left out, it moves all the way."""
    reserve: Annotated[Number, Field(ge=0, le=0.5)] = 0.1
    """A share of each store's range that bids keep free at both ends. Left out, there is only the learnt reserve."""


class ControllerSettings(SolverSettings):
    name: str = "mpc"
    """A built-in controller, `path/file.py:Class`, `module:Class` or an entry point."""
    options: dict[str, Any] = {}
    """Keyword arguments of a user's own controller."""
    resolution: Literal["1min", "5min", "10min", "15min", "30min", "1h"] | None = None
    """The length of a plan's slots; by default the scenario's step, or 1h for `three_stage`."""
    horizon_hours: Count | None = None
    """How far plans look; below 24, no further than midnight. By default to midnight, 4 for `three_stage`, 1 for
    `tracking`, and for `hedged` as far as its stores need."""
    integer_hours: Count | None = None
    """MPC relaxes on/off choices further ahead than this. By default 2 where `mpc` finds that safe, and else none."""
    day_ahead_connection_kw: Amount | None = None
    """Short for `limits.day_ahead.connection_kw`."""
    limits: StageLimits = StageLimits()
    """Tighter limits for each stage."""
    window_days: Count = 3
    """The oracle makes on/off choices for this many days at once, along its course for the whole run."""
    real_time: Literal["one_slot", "multi_slot"] = "one_slot"
    """Whether the last stage of `three_stage` plans one step, or all that is left of the MPC's horizon."""
    tracking: TrackingSettings = TrackingSettings()
    """What `tracking` weighs and caps."""
    stochastic: StochasticSettings = StochasticSettings()
    """The outcomes and the risk that `stochastic` counts."""
    hedged: HedgedSettings = HedgedSettings()
    """Fixed margins for `hedged`, which needs none."""
