"""TMY3 weather years, laid onto the run's dates."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cosim.data.clock import Clock
from cosim.errors import InputError

PVLIB_YEARS = {"greensboro": "723170TYA.CSV", "sand-point": "703165TY.csv"}


def read_weather(name: str, clock: Clock) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Weather for each step, indexed by the middle of its hour, and the station. 29 February repeats the 28th."""
    import pvlib

    path = Path(pvlib.__file__).parent / "data" / PVLIB_YEARS[name] if name in PVLIB_YEARS else Path(name)
    try:
        year, station = pvlib.iotools.read_tmy3(path, map_variables=True)
        year = year[["ghi", "dni", "dhi", "temp_air", "wind_speed"]].astype(float)
    except (OSError, ValueError, KeyError, IndexError) as error:
        raise InputError(f"cannot read {path} ({error}); give a TMY3 file or one of {list(PVLIB_YEARS)}") from None
    if len(year) != 8760 or not np.isfinite(year.to_numpy()).all():
        raise InputError(f"{path} has gaps; give a whole TMY3 year of 8760 hours")
    offset = pd.Timedelta(hours=station["TZ"])
    standard = (clock.times + offset).floor("h")
    day = standard.dayofyear - 1 - (standard.is_leap_year & (standard.dayofyear >= 60)).astype(int)
    return year.iloc[day * 24 + standard.hour].set_axis(standard - offset + pd.Timedelta("30min")), station
