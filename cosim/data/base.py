"""Types and helpers shared by every part of a scenario."""

import hashlib
import re
from datetime import datetime
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

Array = NDArray[np.float64]
Number = Annotated[float, Field(strict=True)]
Amount = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Efficiency = Annotated[Number, Field(gt=0, le=1)]
Count = Annotated[int, Field(strict=True, ge=1)]


class Spec(BaseModel):
    """An immutable part of a scenario that rejects unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def minutes(duration: str) -> int:
    match = re.fullmatch(r"([1-9]\d*) ?(min|h|d)", duration)
    if not match:
        raise ValueError(f"'{duration}' is not a duration; write it like 15min, 1h or 1d")
    return int(match[1]) * {"min": 1, "h": 60, "d": 1440}[match[2]]


Duration = Annotated[str, BeforeValidator(lambda given: minutes(str(given)) and given)]


def _time_of_day(text: str) -> str:
    try:
        return f"{datetime.strptime(text, '%H:%M'):%H:%M}"
    except ValueError:
        raise ValueError(f"'{text}' is not a time of day; write it like '08:30'") from None


TimeOfDay = Annotated[str, AfterValidator(_time_of_day)]


def stream(seed: int, *labels: object) -> np.random.Generator:
    """A random stream that depends on the seed and its labels alone, so sources never disturb each other."""
    return np.random.default_rng(int.from_bytes(hashlib.sha256(repr((seed, *labels)).encode()).digest()))
