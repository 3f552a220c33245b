"""A power purchase agreement in a plan."""

from typing import Any

from cosim.contracts.ppa import OUTPUT, PPA, PRICE
from cosim.core.keys import contract_key
from cosim.optimise.contracts.base import build_contract, own_series
from cosim.optimise.frame import Frame


@build_contract.register
def _ppa(contract: PPA, block: Any, name: str, frame: Frame) -> None:
    """It leaves nothing to decide."""
    output_kw = frame.forecast(contract_key(name, OUTPUT))
    frame.deliver(contract.account, lambda t: output_kw[t], contract.most_delivered_kw(contract.account))
    cost_per_h = frame.series(lambda w: own_series(w, name, OUTPUT) * own_series(w, name, PRICE) / 1e3)
    frame.cost(frame.total(lambda t: cost_per_h[t]))
