"""The scenario's `grid`."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationInfo, field_validator

from cosim.data.files import beside_scenario
from cosim.data.series import Series
from cosim.grid.settings import GridSettings


class Grid(GridSettings):
    load_scale: Series = 1
    """Multiplies the network's own loads, active and reactive."""

    @field_validator("network")
    @classmethod
    def _locate(cls, network: str, info: ValidationInfo) -> str:
        return network if network.isidentifier() else beside_scenario(network, info)

    def with_buses(self, buses: Mapping[str, int]) -> dict[str, Any]:
        """The plain data of `Plant.grid`. It leaves out `load_scale`, which controllers may only know as a forecast."""
        return {**self.model_dump(exclude={"load_scale"}), "buses": dict(buses)}
