"""What a machine asks for what it supplies.

Default prices learn about the sources of a plant from here. Each cost is the highest that is to be expected, so a
machine is taken at its least favourable load, and with its start and stop.
"""

from dataclasses import dataclass
from itertools import product

from cosim.devices.step import Carrier
from cosim.devices.trials import Trial

LIGHT_LOAD_SHARE = 0.1
"""Of its rating, the load at which a machine without a minimum load is taken to be dearest."""


@dataclass(frozen=True)
class Supply:
    """One way in which a machine gives a carrier. Costs are per kWh or kg given, apart from what it takes."""

    gives: Carrier
    most_per_h: float
    running_cost: float
    start_cost: float
    """Of one start and one stop in a run of its minimum time, or of an hour."""
    credit: float
    takes: Carrier | None
    taken_per_unit: float

    @property
    def cost(self) -> float:
        """Of running, starting and stopping."""
        return self.running_cost + self.start_cost

    def price(self, input_price: float = 0) -> float:
        """Per unit given, when a unit of what it takes costs `input_price`."""
        return self.cost + self.taken_per_unit * input_price

    def steady_price(self, input_price: float) -> float:
        """The same while it keeps running."""
        return self.running_cost + self.taken_per_unit * input_price


def supplies(trial: Trial, typical_kw: float, compression_kwh_per_kg: float) -> list[Supply]:
    """What a machine can give, at each load that may be its dearest. Its rating comes first.

    Args:
        trial: The machine.
        typical_kw: The mean demand for power that it may have to serve alone; 0 if there is none.
        compression_kwh_per_kg: What compressors add to each kg that it makes.
    """
    loads = _loads(trial, typical_kw)
    return [_supply(trial, carrier, load, compression_kwh_per_kg) for carrier, load in product(trial.gives, loads)]


def _loads(trial: Trial, typical_kw: float) -> list[float]:
    """The rating, the lightest load, and the bends of a part-load curve between them."""
    lightest = trial.runs.minimum_load
    if not lightest:
        lightest = LIGHT_LOAD_SHARE * trial.rating
        if "power" in trial.gives and typical_kw:
            lightest = min(lightest, trial.rating * typical_kw / -trial.flow("power"))
    return [trial.rating, lightest, *(load for load in trial.runs.bends if load > lightest)]


def _supply(trial: Trial, carrier: Carrier, load: float, compression_kwh_per_kg: float) -> Supply:
    share = load / trial.rating
    output = -trial.flow(carrier, load)
    # The square counts twice, since the last unit costs more than the mean one.
    cost_per_h = trial.fixed_cost + trial.variable_cost * share + 2 * trial.square_cost * share**2
    switch_cost_per_h = 0.0
    inertia = trial.runs.inertia
    if inertia:
        switch_cost_per_h = 2 * inertia.switch_cost / max(inertia.min_up_hours, 1)
    taken = trial.flow(trial.takes, load) if trial.takes else 0.0
    return Supply(
        gives=carrier,
        most_per_h=-trial.flow(carrier),
        running_cost=cost_per_h / output,
        start_cost=switch_cost_per_h / output,
        credit=trial.credit * share / output,
        takes=trial.takes,
        taken_per_unit=taken / output + compression_kwh_per_kg,
    )
