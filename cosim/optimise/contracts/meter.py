"""A meter that is billed without a position, in a plan."""

from typing import Any

import pyomo.environ as pyo

from cosim.contracts.meter import Meter
from cosim.optimise.contracts.base import build_contract, meter_of, split_priced
from cosim.optimise.frame import Frame
from cosim.optimise.outputs import METERED, POSITION


@build_contract.register
def _meter(contract: Meter, block: Any, name: str, frame: Frame) -> None:
    """Each account's imports (`up`) pay the buying price, and its exports (`down`) earn the selling price."""
    block.account = pyo.Block(list(frame.plant.accounts))
    for account, sites in frame.plant.accounts.items():
        kw, export_kw, import_kw = meter_of(frame, sites)
        own = block.account[account]
        split_priced(own, frame, kw, (import_kw, export_kw), lambda w: w.prices["buy"], lambda w: w.prices["sell"])
        frame.output(METERED.of(account), kw)
        frame.output(POSITION.of(account), kw)
