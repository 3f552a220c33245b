"""A demand charge in a plan."""

from typing import Any

import pyomo.environ as pyo

from cosim.contracts.by_period import PEAK
from cosim.contracts.demand_charge import DemandCharge
from cosim.optimise.contracts.base import build_contract
from cosim.optimise.contracts.peaks import BilledMeter
from cosim.optimise.frame import Frame


@build_contract.register
def _demand_charge(contract: DemandCharge, block: Any, name: str, frame: Frame) -> None:
    """cost = price * peak, for each meter and period, less what is billed anyway"""
    clock = frame.plant.clock
    block.meter = pyo.Block(range(len(contract.meters)))
    for own, point in zip(block.meter.values(), contract.meters, strict=True):
        meter = BilledMeter(contract, own, name, point, frame)
        for number, peak_kw in enumerate(meter.peaks[PEAK]):
            price = meter.number(number, lambda _, period: contract.least_price(PEAK, period, clock))
            frame.cost(meter.spanned.weight(number) * (price * peak_kw - meter.billed_anyway(number)))
