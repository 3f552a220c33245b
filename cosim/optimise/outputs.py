"""The keys of the plant model's outputs and references, apart from setpoints. Each reads `quantity owner`."""

from cosim.core.keys import Quantity

_SPELLING = "{quantity} {owner}"
LEVEL = Quantity("level", _SPELLING)
"""Of a key of the state: its value at a slot's end."""
POSITION = Quantity("position", _SPELLING)
"""Of an account: what it buys a day ahead, in kW."""
METERED = Quantity("metered", _SPELLING)
"""Of an account: its net import, in kW."""
ORDER = Quantity("order", _SPELLING)
"""Of the key of a contract's order: its value."""
TALLY = Quantity("tally", _SPELLING)
"""Of a contract's key: a power, in kW, that counts toward the totals or the peaks of a billing period."""
DEMAND = Quantity("demand", _SPELLING)
"""Of a contract's key: the mean import of the demand interval that a slot ends, in kW."""
PAID_FOR = Quantity("paid for", _SPELLING)
"""Of a contract's key: the import up to which a slot raises none of its peaks, in kW."""
DEVIATION = Quantity("deviation", _SPELLING)
"""Of a tracked output: how far it is above its reference, in kW."""
GRID_POWER = Quantity("grid", _SPELLING)
"""Of a column's number in the grid's limits: first each site's kW, then each site's kvar."""
FIRST_STAGE = Quantity("first stage", _SPELLING)
"""Of a commitment's number in `Frame.commitments`: the value that all outcomes share."""

# Only in `Window.reference`.
CAP = Quantity("cap", _SPELLING)
"""Of a setpoint: what the followed plan sent, or NaN where it sent nothing."""
SURPRISE = Quantity("surprise", _SPELLING)
"""Of a site: how far its net demand is above what the followed plan foresaw, in kW."""
COURSE = Quantity("course", _SPELLING)
"""Of a key of the state: the one value at which the whole run's optimum has it at the window's end."""
COURSE_WORTH = Quantity("course worth", _SPELLING)
"""Likewise: what the rest of the run would save with one unit more."""
COURSE_TOLL = Quantity("course toll", _SPELLING)
"""Likewise: the unbilled price of each unit by which the window ends off course."""
