"""What a run must say when its plans were not as good as asked for."""

from collections.abc import Mapping
from typing import Any

from cosim.scenario.controller import ControllerSettings

LARGEST_GAP = "largest_plan_gap_share"
"""The one count of a planner that is a maximum over the run, not a sum."""


def doubts(figures: Mapping[str, Any], settings: ControllerSettings) -> list[str]:
    """Notices on failed and unproven plans, from a run's key figures."""
    notices = [fallback_notice(figures), _unproven_notice(figures, settings)]
    return [notice for notice in notices if notice]


def fallback_notice(figures: Mapping[str, Any]) -> str | None:
    """Says that solves failed, if any did."""
    if not figures.get("fallbacks"):
        return None
    failed = figures["fallbacks"]
    # A user's controller may count its failures without counting its solves.
    share = f"{failed} of {figures['solves']}" if figures["solves"] >= failed else failed
    return (
        f"controller: {share} solves FAILED, so the cost is not that of this "
        f"controller. Older plans stood in, and the rules ran {figures['steps_on_rules']} steps. "
        "Look for constraints or limits that cannot all hold, and for values that are far out of scale"
    )


def _unproven_notice(figures: Mapping[str, Any], settings: ControllerSettings) -> str | None:
    """Unproven plans matter if they may be further off than `plan_gap`, or may shed load needlessly."""
    largest_gap = figures.get(LARGEST_GAP, 0)
    shedding = figures.get("unproven_penalties", 0)
    if not figures.get("unproven_plans") or (largest_gap <= settings.plan_gap and not shedding):
        return None
    finding = (
        f"{figures['unproven_plans']} of {figures['solves']} plans stayed unproven, "
        f"and may cost up to {largest_gap:.1%} more than the best"
    )
    if shedding:
        finding += f"; {shedding} of them may cut demand or break a limit needlessly"
    if settings.solver:
        return f"controller: {finding}; loosen the limits in `controller.solver_options`"
    remedy = f"raise `controller.max_nodes` from {settings.max_nodes}, or set `controller.exact: true`"
    return f"controller: {finding}; {remedy}"
