"""The quantities that a device with an FMU adds to its results."""

OWN_PREFIX = "fmu_"
"""Of the variables that a scenario has recorded, and of the columns below."""
OPERATING_POINT = "fmu_setpoint"
"""What the FMU was asked for in the end. Every device with an FMU has it."""
WARNINGS = "fmu_warnings"
"""How many the FMU logged in the step."""
EXCESS_PREFIX = "fmu_excess_"


def simple(quantity: str) -> str:
    """What the simple model gives for a quantity, from the same state and at the same operating point."""
    return f"simple_{quantity}"


def excess(quantity: str) -> str:
    """The part of a flow that the plant could not supply, if positive, or take. For a level, how far it is out."""
    return EXCESS_PREFIX + quantity


def gained(level: str) -> str:
    """The total by which the steps of an FMU left a store fuller than those of the simple model would have."""
    return f"gained_{level}"


def is_rate(quantity: str) -> bool:
    """Whether it is a mean over the step, rather than the value at the step's end."""
    return quantity.endswith(("_kw", "_w", "_mw", "_per_h", "_per_s"))
