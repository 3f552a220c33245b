"""Contracts: what is billed for what the plant did. They are free of Pyomo and mosaik, like devices."""

from cosim.contracts.base import Contract, Gate, Metering, Settlement
from cosim.contracts.registry import register

__all__ = ["Contract", "Gate", "Metering", "Settlement", "register"]
