"""The keys of the plant model's outputs, apart from setpoints. Their text is the quantity, a space and the owner."""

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
