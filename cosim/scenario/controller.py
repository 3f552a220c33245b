"""The scenario's `controller`."""

from typing import Any, Literal

from cosim.data.base import Amount, Count, Spec


class ControllerSettings(Spec):
    name: str = "mpc"
    options: dict[str, Any] = {}
    """Keyword arguments of a user's own controller."""
    resolution: Literal["5min", "15min", "1h"] | None = None
    horizon_hours: Count | None = None
    integer_hours: Count = 2
    day_ahead_connection_kw: Amount | None = None
    window_days: Count = 3
    mip_gap: Amount = 1e-4
    max_nodes: Count = 2000
