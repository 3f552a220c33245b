"""A contract in one file, with a state of its own: a charge on the highest import of the run.

    plugins: [peak_charge.py]
    contracts:
      peak: {type: peak_charge, per_kw: 2}
"""

from typing import Literal

import pyomo.environ as pyo

from cosim.contracts import Contract, Settlement, register
from cosim.core.keys import contract_key
from cosim.data.base import Amount
from cosim.optimise.contracts import build_contract
from cosim.optimise.outputs import METERED


@register
class PeakCharge(Contract):
    """Each new peak is billed as it occurs, by as much as it exceeds the last."""

    type: Literal["peak_charge"]
    per_kw: Amount
    """Paid on the highest mean import of a step."""

    def initial_state(self):
        return {"peak_kw": 0.0}

    def settle(self, step):
        paid_for_kw = step.state["peak_kw"]
        peak_kw = max(paid_for_kw, sum(step.metered_kw.values()))
        return Settlement(cost=self.per_kw * (peak_kw - paid_for_kw), state={"peak_kw": peak_kw})

    def figures(self, columns, hours):
        return {"billed_peak_kw": columns["peak_kw"][-1]}


@build_contract.register
def peak_charge(contract: PeakCharge, block, name, frame):
    """A plan knows the peak that is already paid for: `metered <= paid_for + rise` in every slot."""
    paid_for_kw = frame.state(contract_key(name, "peak_kw"))
    meters = [frame.outputs[METERED.of(account)] for account in frame.plant.accounts]
    block.rise = pyo.Var(domain=pyo.NonNegativeReals)
    block.peak = frame.each(lambda t: sum(meter(t) for meter in meters) <= paid_for_kw + block.rise)
    frame.cost(contract.per_kw * block.rise)
