"""What describes a grid, apart from its loads in time. Light enough for the scenario schema to import."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from cosim.data.base import Number, Positive, Spec

PerUnit = Annotated[Number, Field(ge=0.5, le=1.5)]


class GridSettings(Spec):
    network: str
    """A name in `pandapower.networks`, a pandapower .json file, or a MATPOWER .m or .mat file."""
    engine: Literal["lightsim2grid", "pandapower"] = "lightsim2grid"
    """What solves the AC power flow. pandapower takes over, with a notice, where lightsim2grid would differ."""
    substation_pu: PerUnit | None = None
    """The voltage that the substation holds; by default the network's own."""
    min_voltage_pu: PerUnit = 0.95
    """The lower end of the voltage band, at every bus."""
    max_voltage_pu: PerUnit = 1.05
    """Its upper end."""
    max_loading_percent: Positive = 100
    """The limit on each line's and transformer's current, as a share of its rating."""
    line_rating_kva: dict[str, Positive] = {}
    """At nominal voltage: one for all lines, or by pandapower's line index or `all`. Other lines keep the network's."""
    enforce_limits: bool = False
    """Whether the optimising controllers keep the band and the ratings. Violations are reported either way."""
    violation_price: Positive = 10_000
    """What a plan pays for an hour at 0.001 pu outside the band, or 1 percentage point over the loading limit.

    Left out, it rises in proportion with a `market.unserved_per_kwh` above 10.
    """

    @field_validator("line_rating_kva", mode="before", json_schema_input_type=Positive | dict[str, Positive])
    @classmethod
    def _by_line(cls, value: Any) -> Any:
        return {str(line): kva for line, kva in value.items()} if isinstance(value, dict) else {"all": value}

    @model_validator(mode="after")
    def _band(self) -> Self:
        if self.min_voltage_pu >= self.max_voltage_pu:
            raise ValueError("`min_voltage_pu` must be below `max_voltage_pu`")
        return self
