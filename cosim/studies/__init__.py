"""Comparisons and Monte Carlo studies."""

from cosim.studies.api import compare, study
from cosim.studies.runner import Progress

__all__ = ["Progress", "compare", "study"]
