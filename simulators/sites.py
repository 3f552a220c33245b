"""Whole sites for a user's own world. Our own runs have no need of this simulator."""

from .base import Simulator
from .standalone.devices import BalancedSites


class Sites(Simulator):
    """Has the models of all devices, and keeps the balances among its entities."""

    standalone = BalancedSites
