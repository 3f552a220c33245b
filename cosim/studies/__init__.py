"""Comparisons and Monte Carlo studies."""

from cosim.studies.api import compare, study
from cosim.studies.reproduction import reproduce
from cosim.studies.runner import Progress

__all__ = ["Progress", "compare", "reproduce", "study"]
