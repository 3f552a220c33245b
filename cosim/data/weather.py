"""Weather for a run, and the sunlight that it puts on a plane."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Discriminator, Tag, ValidationInfo

from cosim.data.base import Array, Spec
from cosim.data.clock import Clock
from cosim.data.files import about, beside_scenario
from cosim.data.options import Fill, Text
from cosim.data.recording import run_edges, step_means, typical_rows
from cosim.data.series import TYPICAL_PAST_DAYS
from cosim.errors import InputError

PVLIB_YEARS = {"greensboro": "723170TYA.CSV", "sand-point": "703165TY.csv"}
_ON_PLANE = ("poa_direct", "poa_sky_diffuse", "poa_ground_diffuse")
_NEEDED = ("temp_air", "wind_speed", "wind_speed_100m", "ghi", "dni", "dhi", "poa_global", *_ON_PLANE)


def _locate(name: str, info: ValidationInfo) -> str:
    return name if name in PVLIB_YEARS else beside_scenario(name, info)


_Name = Annotated[str, AfterValidator(_locate)]


class WeatherTable(Spec):
    """A weather file, with how to lay it on the run."""

    file: _Name
    """An EPW, TMY3, PVGIS, NSRDB or ERA5 file, or one of the bundled typical years, `greensboro` and `sand-point`."""
    where: dict[Text, Text] | None = None
    """The `latitude` and `longitude` to use, in an ERA5 file with several points."""
    from_date: date | None = None
    """Starts the run with the weather of this date, so that you can use a file from another year or season."""
    fill: Fill | None = None
    """Fills the device's output where the weather has a gap: with the `previous` value, a `linear` change, or 0."""


Weather = Annotated[
    Annotated[_Name, Tag("<name>")] | Annotated[WeatherTable, Tag("<weather>")],
    Discriminator(lambda value: "<weather>" if isinstance(value, dict | WeatherTable) else "<name>"),
]


@dataclass(frozen=True)
class Sunlight:
    """The irradiance on a plane, in W/m2."""

    total: Array
    direct: Array
    incidence_deg: Array
    """The angle between the sun and the plane's normal."""


@dataclass(frozen=True)
class Sky:
    """The rows of a weather file that a run needs. Power is worked out on these, and only then averaged."""

    source: WeatherTable
    starts: Array
    ends: Array
    edges: Array
    sun_times: Array
    columns: dict[str, Array]
    latitude: float
    longitude: float
    plane: tuple[float, float] | None
    wind_height_m: float
    filled: int
    notices: tuple[str, ...]

    @property
    def temp_air(self) -> Array:
        return self._column("temp_air")

    @property
    def wind_speed(self) -> Array:
        return self._column("wind_speed")

    def wind_speed_at(self, height_m: float) -> Array:
        """By the one-seventh power law, from the file's height that is nearer by that law."""
        is_nearer_100_m = height_m**2 > 100 * self.wind_height_m or "wind_speed" not in self.columns
        if "wind_speed_100m" in self.columns and is_nearer_100_m:
            return np.asarray(self.columns["wind_speed_100m"] * (height_m / 100) ** (1 / 7))
        return np.asarray(self.wind_speed * (height_m / self.wind_height_m) ** (1 / 7))

    def _column(self, name: str) -> Array:
        if name not in self.columns:
            raise InputError(f"{self.source.file} has no values of {name}; download it with that quantity")
        return self.columns[name]

    def plane_of_array(self, tilt_deg: float, azimuth_deg: float) -> Array:
        """W/m2 under an isotropic sky. Azimuth is clockwise from north."""
        return self.sunlight(tilt_deg, azimuth_deg, "isotropic").total

    def sunlight(self, tilt_deg: float, azimuth_deg: float, sky_model: str) -> Sunlight:
        """What falls on a plane in each row.

        Args:
            tilt_deg: From the horizontal.
            azimuth_deg: Clockwise from north.
            sky_model: pvlib's name for how diffuse light is spread over the sky, such as `perez`.
        """
        import pvlib

        zenith, sun_azimuth, day_of_year = _sun(self.sun_times.astype(float).tobytes(), self.latitude, self.longitude)
        incidence = pvlib.irradiance.aoi(tilt_deg, azimuth_deg, zenith, sun_azimuth)

        on_plane = self._on_own_plane()
        if on_plane is not None and self._is_own_plane(tilt_deg, azimuth_deg):
            if "poa_direct" in self.columns:
                return Sunlight(on_plane, self.columns["poa_direct"], incidence)
            direct = _direct_part(on_plane, tilt_deg, zenith, incidence, day_of_year)
            return Sunlight(on_plane, direct, incidence)

        dni, ghi, dhi = self._on_ground(zenith, day_of_year)
        above_air = pvlib.irradiance.get_extra_radiation(day_of_year)
        parts = pvlib.irradiance.get_total_irradiance(
            tilt_deg, azimuth_deg, zenith, sun_azimuth, dni, ghi, dhi, dni_extra=above_air, model=sky_model
        )
        # Perez's model is undefined without diffuse light, and gives none in a row whose sun has not yet risen.
        uniform_sky = pvlib.irradiance.isotropic(tilt_deg, dhi)
        from_sky = np.where((dhi > 0) & (zenith < 90), parts["poa_sky_diffuse"], uniform_sky)
        total = parts["poa_direct"] + from_sky + parts["poa_ground_diffuse"]
        return Sunlight(np.maximum(total, 0), parts["poa_direct"], incidence)

    def _on_own_plane(self) -> Array | None:
        """The irradiance on the plane for which the file was made, if it was made for one."""
        if "poa_global" not in self.columns and "poa_direct" in self.columns:
            return np.asarray(np.sum([self._column(name) for name in _ON_PLANE], axis=0))
        return self.columns.get("poa_global")

    def _is_own_plane(self, tilt_deg: float, azimuth_deg: float) -> bool:
        if not self.plane:
            return False
        own_tilt, own_azimuth = self.plane
        return bool(np.isclose(own_tilt, tilt_deg) and degrees_apart(own_azimuth, azimuth_deg) < 0.01)

    def _on_ground(self, zenith: Array, day_of_year: Array) -> tuple[Array, Array, Array]:
        """Direct normal, global horizontal and diffuse horizontal irradiance, with what the file lacks estimated."""
        import pandas as pd
        import pvlib

        ghi = self._on_own_plane()
        if ghi is None:
            ghi = self._column("ghi")
        elif not (self.plane and self.plane[0] == 0):
            remedy = "set tilt_deg: {:g} and azimuth_deg: {:g}, or ".format(*self.plane) if self.plane else ""
            raise InputError(
                f"{self.source.file} has irradiance for its own plane only; {remedy}download it for slope 0"
            )
        dhi = self.columns.get("dhi", self.columns.get("poa_sky_diffuse"))
        if dhi is None:
            dhi = pvlib.irradiance.erbs(ghi, zenith, day_of_year)["dhi"]
        dni = self.columns.get("dni")
        if dni is None:
            dni = np.nan_to_num(pvlib.irradiance.dni(pd.Series(ghi), pd.Series(dhi), pd.Series(zenith)).to_numpy())
        return dni, ghi, dhi

    def per_step(self, values: Array) -> Array:
        """The mean over each step of the run, of values that go with these rows."""
        return step_means(self.starts, self.ends, values, self.edges, self.source.fill)[0]


@lru_cache(maxsize=4)
def _sun(times: bytes, latitude: float, longitude: float) -> tuple[Array, Array, Array]:
    """Its apparent zenith and azimuth, and the day of the year, at times in seconds. Sites often share these."""
    import pandas as pd
    import pvlib

    index = pd.to_datetime(np.frombuffer(times), unit="s", utc=True)
    sun = pvlib.solarposition.get_solarposition(index, latitude, longitude)
    return sun.apparent_zenith.to_numpy(), sun.azimuth.to_numpy(), index.dayofyear.to_numpy()


def _direct_part(on_plane: Array, tilt_deg: float, zenith: Array, incidence: Array, day_of_year: Array) -> Array:
    """An estimate of the direct light in the total `on_plane`, taking clouds to dim the ground as much as the plane."""
    import pandas as pd
    import pvlib

    facing_sun = np.maximum(np.cos(np.radians(incidence)), 0)
    clear_ghi = pvlib.clearsky.haurwitz(pd.Series(zenith))["ghi"].to_numpy()
    clear = pvlib.irradiance.erbs(clear_ghi, zenith, day_of_year)
    from_sky = pvlib.irradiance.isotropic(tilt_deg, clear["dhi"])
    from_ground = pvlib.irradiance.get_ground_diffuse(tilt_deg, clear_ghi)
    clear_on_plane = clear["dni"] * facing_sun + from_sky + from_ground
    clearness = np.divide(on_plane, clear_on_plane, out=np.zeros_like(on_plane), where=clear_on_plane > 0)
    dni = pvlib.irradiance.erbs(clearness * clear_ghi, zenith, day_of_year)["dni"]
    return np.asarray(np.minimum(dni * facing_sun, on_plane))


def degrees_apart(first: float, second: float) -> float:
    """The angle between two compass directions, from 0 to 180."""
    return abs((first - second + 180) % 360 - 180)


def read_sky(weather: str | WeatherTable, clock: Clock, needed: tuple[str, ...] = _NEEDED) -> Sky:
    """A typical year serves any year. Recorded weather serves its own dates, unless `from_date` moves it.

    Only the `needed` quantities are read, and only their gaps count.
    """
    from cosim.data.readers.era5 import era5_weather
    from cosim.data.readers.series import versions_of
    from cosim.data.readers.weather import read_weather_file, weather_format

    source = weather if isinstance(weather, WeatherTable) else WeatherTable(file=weather)
    path = _path(source.file)
    (version,) = versions_of(path)
    edges, notices = run_edges(clock, source.from_date, None)
    with about(path):
        if source.fill not in (None, "previous", "linear", 0):
            raise InputError("cannot be filled with one number for all quantities; set `fill` to previous, linear or 0")
        is_grid = weather_format(path) == "NetCDF"
        if source.where and not is_grid:
            raise InputError("holds the weather of one place; remove `where`")
        file = era5_weather(version, source.where) if is_grid else read_weather_file(version)
        starts, rows = file.starts + file.late_s, np.arange(len(file.starts))
        if file.typical:
            rows, moves = typical_rows(starts, file.utc_offset_s - file.late_s, edges)
            starts = starts[rows] + moves
        columns = {name: file.columns[name][rows] for name in needed if name in file.columns}
        whole = np.sum([np.zeros(len(rows)), *columns.values()], axis=0)
        filled = step_means(starts, starts + file.step, whole, edges, source.fill)[1]
    known = np.flatnonzero(np.isfinite(whole))
    # One row more on each side lets a gap at the run's edge be filled.
    first, last = np.searchsorted(starts[known], [edges[0] - file.step, edges[-1]])
    kept = known[max(first - 1, 0) : last + 1]
    starts, columns = starts[kept], {name: values[kept] for name, values in columns.items()}
    if filled:
        notices += (f"{filled} missing rows of weather were filled (`fill`: {source.fill})",)
    if "ghi" in columns and "dhi" not in columns or "poa_global" in columns and file.plane and not file.plane[0]:
        notices += ("the file has no diffuse irradiance, so it is estimated by the Erbs model",)
    notices += file.notices + _far_from_zone(file.longitude, clock)
    # NSRDB's wind is MERRA-2's, at 2 m; the other formats give it at 10 m.
    height = 2 if file.form == "NSRDB" else 10
    place = file.latitude, file.longitude, file.plane, height
    return Sky(source, starts, starts + file.step, edges, starts + file.sun_after_s, columns, *place, filled, notices)


def read_past_sky(weather: str | WeatherTable, clock: Clock, needed: tuple[str, ...] = _NEEDED) -> Sky | None:
    """The weather of the weeks before the run, or of fewer days if the file does not cover them. None without any."""
    source = weather if isinstance(weather, WeatherTable) else WeatherTable(file=weather)
    for days in (TYPICAL_PAST_DAYS, 7, 1):
        from_date = source.from_date and source.from_date - timedelta(days=days)
        with suppress(InputError):
            return read_sky(source.model_copy(update={"from_date": from_date}), clock.before(days), needed)
    return None


def _path(name: str) -> str:
    if name not in PVLIB_YEARS:
        return name
    package = find_spec("pvlib")
    return str(Path(str(package and package.origin)).parent / "data" / PVLIB_YEARS[name])


def _far_from_zone(longitude: float, clock: Clock) -> tuple[str, ...]:
    offset = clock.local(0).utcoffset()
    noon = (12 - longitude / 15 + (offset.total_seconds() if offset else 0) / 3600) % 24
    if abs(noon - 12) < 3.5:
        return ()
    return (f"at the weather's place noon falls at about {noon:.0f}:00 in {clock.timezone}; check `timezone`",)
