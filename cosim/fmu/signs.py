"""Catches a variable that is mapped with the wrong sign, before the run builds on it."""

from collections.abc import Iterable

from cosim.fmu.model import Model

OPPOSITE_SHARE = 0.5
"""Of the simple model's value. An FMU that goes this far the other way is no longer just starting up."""


class SignCheck:
    """Watches each of an FMU's outputs until it has once gone the simple model's way."""

    def __init__(self, model: Model, confirmed: Iterable[str] = ()) -> None:
        self.model = model
        self.confirmed = set(confirmed)

    def see(self, quantity: str, real: float, simple: float, what: str = "") -> None:
        """Compare two values from a step in which the device does real work. Raises `RunError`."""
        wiring = self.model.wiring
        if quantity in self.confirmed or not wiring.check_signs or not simple:
            return
        ratio = real / simple
        if ratio > 0:
            self.confirmed.add(quantity)
        elif ratio <= -OPPOSITE_SHARE:
            self.model.fail(
                f"gave {real:g} for {what}`{quantity}`, where the simple model gives {simple:g}; check the `sign` of "
                f"'{wiring.outputs[quantity].variable}' and of its inputs, since what a device consumes is positive "
                "here, or set `check_signs: false` if this is meant"
            )
