"""Closed-loop co-simulation of sites that couple electricity and hydrogen."""

from cosim.control.base import Controller, Observation
from cosim.engine.run import run
from cosim.errors import InputError, RunError
from cosim.output.folder import Results, load_results
from cosim.scenario.loading import load_scenario
from cosim.scenario.schema import Scenario

__all__ = [
    "Controller",
    "InputError",
    "Observation",
    "Results",
    "RunError",
    "Scenario",
    "load_results",
    "load_scenario",
    "run",
]
