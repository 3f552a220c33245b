"""How a scenario asks for forecast error."""

from typing import Annotated, Literal

from pydantic import Field

from cosim.data.base import Amount, Number, Spec


class ErrorModel(Spec):
    model: Literal["perfect", "ar1"] = "ar1"
    nrmse: Amount = 0.1
    exact_hours: Amount = 0
    correlation: Annotated[Number, Field(ge=0, lt=1)] = 0.8
    """Between errors one hour apart."""
