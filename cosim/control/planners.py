"""The optimising controllers: one plant model with different horizons and inputs."""

from cosim.control.day_ahead import DayAhead
from cosim.control.mpc import MPC
from cosim.control.oracle import Oracle
from cosim.control.windows import event_limits

__all__ = ["MPC", "DayAhead", "Oracle", "event_limits"]
