"""The baseline: what a sensible operator would do without an optimiser.

It knows no device class. `survey` lays the abilities that devices declare out over the forecasts, and the rules work
on that `description` alone:

- `reserves` finds shortages by a `rehearsal`, and says what the stores must hold and which machines must be ready.
- `schedule` says what is worth doing at today's prices.
- `operation` puts the two together for one step, on a `board` that keeps the balances.
"""

from cosim.control.rules.controller import Outlook, Rules

__all__ = ["Outlook", "Rules"]
