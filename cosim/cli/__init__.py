"""The `cosim` command. Each module adds its commands to `app`."""

from cosim.cli import inspect, reports, runs, studies
from cosim.cli.common import app

__all__ = ["app", "inspect", "reports", "runs", "studies"]
