"""One generated clear sky, written in each format's time convention, must give the same sunlight on a wall."""

import json
import zipfile

import numpy as np
import pandas as pd
import pvlib
import pytest

from cosim.data.clock import Clock
from cosim.data.series import Table, read_series
from cosim.data.weather import WeatherTable, read_sky
from cosim.errors import InputError

PLACE = 45.0, 8.0
CLOCK = Clock("2023-06-02", "Europe/Rome", 1, 60)
HOURS = pd.date_range("2023-06-01", periods=72, freq="h")


def sky(utc):
    """Global, direct and diffuse irradiance, and that on a wall facing east, which is very sensitive to the time."""
    sun = pvlib.solarposition.get_solarposition(utc, *PLACE)
    height = np.maximum(np.cos(np.radians(sun.apparent_zenith.to_numpy())), 0)
    dni, dhi = 900 * height**0.5, 100 * height
    ghi = dni * height + dhi
    wall = pvlib.irradiance.get_total_irradiance(90, 90, sun.apparent_zenith.values, sun.azimuth.values, dni, ghi, dhi)
    return ghi, dni, dhi, wall["poa_global"]


def rows(minutes, hours=HOURS):
    return zip(hours, *sky(hours + pd.Timedelta(minutes=minutes))[:3], strict=True)


def epw(minutes=-30, comment=""):
    head = "LOCATION,a,-,b,c,d,45.0,8.0,1,250\n" + "X,0\n" * 5 + f"COMMENTS 2,{comment}\nDATA PERIODS,1\n"
    return head + "".join(
        f"2011,{t.month},{t.day},{t.hour + 1},0,?,20,1,90,99000,0,0,0,{g},{b},{d},0,0,0,0,0,3{',0' * 13}\n"
        for t, g, b, d in rows(minutes)
    )


def tmy3():
    head = "1,A,B,1.0,45.0,8.0,250\n"
    head += "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),DNI (W/m^2),DHI (W/m^2),Dry-bulb (C),Wspd (m/s)\n"
    return head + "".join(f"{t:%m/%d}/1988,{t.hour + 1:02}:00,{g},{b},{d},20,3\n" for t, g, b, d in rows(-30))


def nsrdb():
    head = "Source,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\nNSRDB,45,8,1,250,1\n"
    head += "Year,Month,Day,Hour,Minute,GHI,DNI,DHI,Temperature,Wind Speed\n"
    return head + "".join(f"{t:%Y,%m,%d,%H},30,{g},{b},{d},20,3\n" for t, g, b, d in rows(-30))


PVGIS = "Latitude (decimal degrees):\t45\nLongitude (decimal degrees):\t8\nElevation (m):\t250\n"


def pvgis_hourly(slope=0):
    head = PVGIS + f"Radiation database:\tA\n\nSlope: {slope} deg.\nAzimuth: -90 deg.\n"
    head += "time,Gb(i),Gd(i),Gr(i),H_sun,T2m,WS10m,Int\n"
    return head + "".join(f"{t:%Y%m%d:%H}10,{g - d},{d},0,0,20,3,0\n" for t, g, _, d in rows(10))


def pvgis_typical():
    head = PVGIS + "Irradiance Time Offset (h):\t0.1667\nmonth,year\n" + "1,2010\n" * 12
    year = rows(10, pd.date_range("2023", periods=8760, freq="h"))
    body = "".join(f"{2008 + t.month}{t:%m%d:%H}00,20,{g},{b},{d},3\n" for t, g, b, d in year)
    return head + "time(UTC),T2m,G(h),Gb(n),Gd(h),WS10m\n" + body


def pvgis_json():
    plane = {"slope": {"value": 90}, "azimuth": {"value": -90}}
    wall = sky(HOURS + pd.Timedelta(minutes=10))[3]
    hourly = [
        {"time": f"{t:%Y%m%d:%H}10", "G(i)": g, "T2m": 20, "WS10m": 3, "Int": 0}
        for t, g in zip(HOURS, wall, strict=True)
    ]
    inputs = {"location": {"latitude": 45, "longitude": 8}, "mounting_system": {"fixed": plane}}
    return json.dumps({"inputs": inputs, "outputs": {"hourly": hourly}, "meta": {"inputs": {}}})


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "weather").write_text(text)
        return str(tmp_path / "weather")

    return saved


@pytest.mark.parametrize(
    ("text", "minute"),
    [
        (epw, 30),
        (tmy3, 30),
        (nsrdb, 30),
        (pvgis_hourly, 10),
        (pvgis_typical, 10),
        (pvgis_json, 10),
        (lambda: epw(10, "Irradiance Time Offset (h):-0.8333"), 10),
    ],
)
def test_each_format_puts_the_sun_where_it_was(text, minute, saved):
    found = read_sky(saved(text()), CLOCK)
    expected = sky(CLOCK.times + pd.Timedelta(minutes=minute))[3]
    assert found.per_step(found.plane_of_array(90, 90)) == pytest.approx(expected, abs=1)
    assert (found.temp_air[0], found.wind_speed[0], found.notices) == (20, 3, ())


def test_irradiance_for_another_plane_is_refused(saved):
    with pytest.raises(InputError, match="tilt_deg: 35 and azimuth_deg: 90"):
        read_sky(saved(pvgis_hourly(slope=35)), CLOCK).plane_of_array(25, 180)


def test_a_plane_that_faces_north_is_the_same_at_0_and_360_degrees(saved):
    north = read_sky(saved(pvgis_hourly(slope=35).replace("-90 deg", "180 deg")), CLOCK)
    assert north.plane_of_array(35, 0).max() > 500


def test_the_direct_light_on_a_file_s_own_plane_is_estimated(saved):
    light = read_sky(saved(pvgis_json()), CLOCK).sunlight(90, 90, "perez")
    known = read_sky(saved(pvgis_typical()), CLOCK).sunlight(90, 90, "isotropic")
    lost = [(each.direct * (1 - pvlib.iam.physical(each.incidence_deg))).sum() for each in (light, known)]
    assert lost[0] == pytest.approx(lost[1], abs=0.01 * known.total.sum())
    assert not light.direct[light.incidence_deg > 90].any()


def test_a_recorded_year_serves_other_dates_only_when_shifted(saved):
    path, later = saved(nsrdb()), Clock("2031-01-05", "Europe/Rome", 1, 60)
    with pytest.raises(InputError, match="`from_date`"):
        read_sky(path, later)
    moved, original = read_sky(WeatherTable(file=path, from_date="2023-06-02"), later), read_sky(path, CLOCK)
    assert moved.per_step(moved.plane_of_array(90, 90)) == pytest.approx(
        original.per_step(original.plane_of_array(90, 90))
    )


def test_a_mark_for_missing_weather_is_a_gap(saved):
    path = saved(epw().replace("2011,6,2,5,0,?,20,", "2011,6,2,5,0,?,99.9,"))
    with pytest.raises(InputError, match="has a gap: no value for 2023-06-02 03:00"):
        read_sky(path, CLOCK)
    found = read_sky(WeatherTable(file=path, fill="previous"), CLOCK)
    assert found.filled == 1 and found.per_step(found.temp_air).tolist() == [20] * 24


def test_a_typical_year_wraps_and_repeats_28_february():
    leap = read_sky("greensboro", Clock("2024-02-28", "America/New_York", 3, 60))
    days = leap.per_step(leap.temp_air).reshape(3, 24)
    assert days[0].tolist() == days[1].tolist() != days[2].tolist()
    turn = read_sky("greensboro", Clock("2030-12-31", "America/New_York", 2, 15))
    assert turn.per_step(turn.temp_air)[96] == 10  # the file's first row
    assert "noon falls at about 19:00" in read_sky("greensboro", CLOCK).notices[0]


@pytest.mark.parametrize(("text", "column"), [(epw, "dry bulb temperature"), (tmy3, "Dry-bulb"), (nsrdb, "temp_air")])
def test_a_weather_file_also_gives_a_series(text, column, saved):
    assert read_series(Table(file=saved(text()), column=column), CLOCK, "outdoor_c").values.tolist() == [20] * 24


def test_an_epw_file_in_the_archive_that_it_comes_in(tmp_path):
    (tmp_path / "site.epw").write_text(epw())
    with zipfile.ZipFile(tmp_path / "site.zip", "w") as archive:
        archive.write(tmp_path / "site.epw", "site.epw")
        archive.writestr("site.stat", "Statistics")
    plain, packed = (
        read_series(Table(file=str(tmp_path / name), column="ghi"), CLOCK, "ghi_w_per_m2").values
        for name in ("site.epw", "site.zip")
    )
    assert packed.max() > 500 and packed.tolist() == plain.tolist()
