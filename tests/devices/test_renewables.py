"""From weather to power."""

from pathlib import Path

import pandas as pd
import pvlib
import pytest

import cosim

GREENSBORO = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"


def available_kw(scenario):
    return cosim.check(scenario).inputs.sources["a.unit"].truth


@pytest.fixture
def southern(bench, tmp_path):
    """A roof under Greensboro's weather, mirrored to the other side of the equator."""
    (path := tmp_path / "south.csv").write_text(GREENSBORO.read_text().replace(",36.100,", ",-36.100,", 1))

    def southern(**keys):
        roof = {"type": "pv", "weather": str(path), "rated_kw": 10} | keys
        return bench.scenario({"unit": roof}, timezone="Etc/GMT+5", start="2024-03-20", days=2)

    return southern


@pytest.mark.parametrize(
    ("model", "parameters", "tolerance"),
    [("faiman", {"u0": 25, "u1": 6.84}, 0.002), ("sapm", {"a": -3.56, "b": -0.075, "deltaT": 3}, 0.012)],
)
@pytest.mark.parametrize(("tilt", "azimuth"), [(25, 180), (40, 110)])
def test_a_year_of_pv_agrees_with_pvlib_s_pvwatts(bench, tilt, azimuth, model, parameters, tolerance):
    weather, place = pvlib.iotools.read_tmy3(GREENSBORO, coerce_year=2019)
    weather.index -= pd.Timedelta("30min")
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=tilt,
        surface_azimuth=azimuth,
        module_parameters={"pdc0": 10, "gamma_pdc": -0.004},
        inverter_parameters={"pdc0": 10 / 0.96},
        temperature_model_parameters=parameters,
    )
    location = pvlib.location.Location(place["latitude"], place["longitude"])
    chain = pvlib.modelchain.ModelChain.with_pvwatts(system, location, temperature_model=model)
    expected = chain.run_model(weather[["ghi", "dni", "dhi", "temp_air", "wind_speed"]]).results.ac.fillna(0)

    roof = {"type": "pv", "weather": "greensboro", "rated_kw": 10, "tilt_deg": tilt, "azimuth_deg": azimuth}
    found = available_kw(bench.scenario({"unit": roof}, timezone="Etc/GMT+5", start="2019-01-01", days=365))
    assert found.sum() == pytest.approx(expected.sum(), rel=tolerance)
    assert found == pytest.approx(expected.to_numpy(), abs=0.3)


def test_pv_faces_the_equator_unless_told(southern):
    left_open, poleward = southern(), southern(azimuth_deg=180)
    assert available_kw(left_open).tolist() == available_kw(southern(azimuth_deg=0)).tolist()
    assert available_kw(left_open).sum() > 1.3 * available_kw(poleward).sum()
    assert left_open.sites["a"].devices["unit"].azimuth_deg == 180
    assert cosim.check(left_open).plant.devices["a.unit"].azimuth_deg == 0
    assert not cosim.check(left_open).notices
    assert "azimuth_deg: 180 faces the pole" in cosim.check(poleward).notices[0]


@pytest.mark.parametrize(("azimuth", "tilt", "warned"), [(0, 25, True), (-30, 25, True), (80, 9, False), (0, 0, False)])
def test_a_northern_roof_that_faces_the_pole_gives_a_notice(bench, azimuth, tilt, warned):
    roof = {"type": "pv", "weather": "greensboro", "rated_kw": 10, "azimuth_deg": azimuth, "tilt_deg": tilt}
    assert bool(cosim.check(bench.scenario({"unit": roof}, timezone="Etc/GMT+5")).notices) == warned


@pytest.mark.parametrize("keys", [{}, {"azimuth_deg": 180}])
def test_a_folder_repeats_its_run(bench, southern, keys):
    first = bench.run(southern(**keys))
    assert bench.run(cosim.load_scenario(first.folder)).timeseries.equals(first.timeseries)


def test_a_study_tells_an_azimuth_of_180_from_none(southern, tmp_path):
    variants = {"equator": {}, "pole": {"sites.a.devices.unit.azimuth_deg": 180}}
    study = cosim.study(southern(), ["rules"], runs=1, variants=variants, workers=0, out=tmp_path / "study")
    assert study.runs["total_cost"].nunique() == 2


def test_an_irradiance_series_passes_through_the_inverter(bench):
    roof = {"type": "pv", "irradiance_w_per_m2": 1000, "temperature_coefficient": 0, "losses": 0, "rated_kw": 100}
    assert available_kw(bench.scenario({"unit": roof})) == pytest.approx([96.04] * 24, abs=0.01)


def test_gusts_within_a_step_become_power_before_they_are_averaged(bench):
    turbine = {"type": "wind", "rated_kw": 100, "speed_m_per_s": {"values": [1, 11], "step": "30min"}}
    assert available_kw(bench.scenario({"unit": turbine})).tolist() == [50] * 24
