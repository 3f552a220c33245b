"""What a controller is asked, and what it returns."""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from cosim.control.observation import Observation as Observation
from cosim.data.base import Array
from cosim.scenario.controller import ControllerSettings


class Controller:
    """Subclass this and write `act`. The rest is optional.

    Each method gets an `Observation`. Consumption and import are positive, and power is in kW.
    """

    lookahead_days: int = 31
    """How many days after the present one `observation.ahead` can reach. A long run is faster with fewer."""
    lookback_days: int = 366
    """How many days `observation.past` can reach. A large plant needs less memory with fewer."""

    @cached_property
    def counts(self) -> Counter[str]:
        """Add to this what the run's summary should report, as in `self.counts["replans"] += 1`."""
        return Counter()

    def bid(self, observation: Observation) -> Mapping[str, Array]:
        """The day's positions, one per market period, by site or under `pool`. By default the forecast net demand."""
        open_kw = {}
        for account, sites in observation.plant.accounts.items():
            open_kw[account] = observation.net_demand_kw(sites) - observation.delivered_kw(account)
        return observation.as_bid(open_kw)

    def order(self, contract: str, observation: Observation) -> Mapping[str, Array]:
        """Orders at a gate of one of the scenario's `contracts`, by the order's name. By default there are none.

        The observation's arrays cover the gate's delivery. Give a value for each of its periods, whose first steps are
        the distinct values of `observation.orders[contract].periods`.
        """
        return {}

    def act(self, observation: Observation) -> Mapping[str, float]:
        """This step's setpoints by `site.device`. On a load or a renewable a setpoint is a cap."""
        raise NotImplementedError

    def planned_levels(self, observation: Observation) -> Mapping[str, float]:
        """The level that each store is planned to have at the end of this step. Asked after `act`, and recorded."""
        return {}

    def planned_course(self, observation: Observation) -> Mapping[str, Array]:
        """What the plan behind a bid expects, by step from the bid's first, for as many days as it covers.

        Give any store's level at each step's end, and under `buy` the price. Asked after `bid`, for the report.
        """
        return {}

    def save(self) -> Any:
        """What a resumed run needs, as plain data or arrays. Called at every midnight; by default, the attributes."""
        saved = {}
        for name, value in vars(self).items():
            if name != "counts" and not isinstance(value, ControllerSettings):
                saved[name] = value
        return saved

    def restore(self, saved: Any) -> None:
        """Take up what `save` returned, in a newly made controller."""
        vars(self).update(saved)
