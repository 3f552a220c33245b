"""The scenario's `grid`."""

from pydantic import ValidationInfo, field_validator

from cosim.data.base import Spec
from cosim.data.series import Series, beside_scenario


class Grid(Spec):
    network: str
    load_scale: Series = 1

    @field_validator("network")
    @classmethod
    def _locate(cls, network: str, info: ValidationInfo) -> str:
        return beside_scenario(network, info) if network.endswith(".json") else network
