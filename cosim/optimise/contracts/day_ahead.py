"""The day-ahead position in a plan."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.contracts.day_ahead import DayAheadPosition, NoPosition
from cosim.data.base import Array
from cosim.devices.plant import Plant
from cosim.optimise.contracts.base import build_contract, hold_constant, price_both_ways
from cosim.optimise.frame import Frame
from cosim.optimise.outputs import POSITION
from cosim.optimise.window import Window


def standing_kw(window: Window, account: str) -> Array:
    """An account's position by slot; NaN where it is still to be bid."""
    if window.positions is None:
        return np.full(window.slots, np.nan)
    return window.means(window.positions[account])


def inside_period(window: Window, period_steps: int) -> Any:
    """The slots that begin after their market period has. Periods count from the run's start, not the window's."""
    return (window.start + window.starts) % period_steps > 0


def bids_its_meter(window: Window, account: str) -> Any:
    """The slots in which a plan bids what it expects to be metered. A two-stage plan may always speculate."""
    may_speculate = window.speculates or bool(window.outcomes)
    return np.isnan(standing_kw(window, account)) & (not may_speculate)


def follows_meter(window: Window, account: str, plant: Plant) -> Any:
    """Those of them that span whole market periods, so that the position can equal the meter."""
    return bids_its_meter(window, account) & (window.lengths >= plant.period_steps)


@build_contract.register
def _day_ahead(contract: DayAheadPosition, block: Any, name: str, frame: Frame) -> None:
    block.account = pyo.Block(list(frame.plant.accounts))
    for account in frame.plant.accounts:
        _add_position(contract, block.account[account], account, frame)


@build_contract.register
def _no_position(contract: NoPosition, block: Any, name: str, frame: Frame) -> None:
    """The meter's block says what is bought."""


def _add_position(contract: DayAheadPosition, block: Any, account: str, frame: Frame) -> None:
    """What is bought (`up`) and sold (`down`): as it stands, or else free and constant over each market period."""
    lowest_kw, highest_kw = frame.plant.position_range(account)

    def side(sign: int, most_kw: float) -> Any:
        # `fmax` and `fmin` pass over NaN, which leaves the bounds 0 and `most_kw` where nothing stands.
        low = frame.by_slot(lambda w: np.fmax(sign * standing_kw(w, account), 0))
        high = frame.by_slot(lambda w: np.fmin(np.maximum(sign * standing_kw(w, account), 0), most_kw))
        return frame.variable(low, high)

    def continues_period(window: Window) -> Any:
        return np.isnan(standing_kw(window, account)) & inside_period(window, contract.period_steps)

    block.up, block.down = side(1, highest_kw), side(-1, -lowest_kw)
    widest_kw = max(-lowest_kw, highest_kw)
    position = price_both_ways(block, frame, lambda w: w.prices["buy"], lambda w: w.prices["sell"], widest_kw)
    if contract.period_steps > 1:
        block.constant = hold_constant(frame, position, continues_period)
    frame.commitments += [block.up, block.down]
    frame.output(POSITION.of(account), position)
    frame.deliver(account, position, widest_kw)
