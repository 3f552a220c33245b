"""Demand given as a series."""

from typing import Literal

from cosim.data.series import Series
from cosim.devices.base import Demand


class Load(Demand):
    simulator = "loads"
    series_field = "demand_kw"
    truth_fields = frozenset({"demand_kw"})
    type: Literal["load"]
    demand_kw: Series


class HydrogenLoad(Demand):
    simulator = "loads"
    hydrogen = True
    series_field = "demand_kg_per_h"
    truth_fields = frozenset({"demand_kg_per_h"})
    type: Literal["hydrogen_load"]
    demand_kg_per_h: Series
