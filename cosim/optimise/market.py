"""The released path of what is now in `cosim.optimise.contracts`."""

from cosim.optimise.contracts import build_contracts as build_market

__all__ = ["build_market"]
