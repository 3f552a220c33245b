"""What `cosim check` finds without running an FMU."""

import sys
from functools import cached_property
from typing import Literal

import pytest

import cosim
from cosim.devices.heat import Boiler
from cosim.devices.registry import fmu_of, parameters
from cosim.fmu.units import conversion, parse_unit, unit_of_name

FMU = "sites.a.devices.stack.fmu"
ONES = {"values": [1], "step": "1h"}


@pytest.fixture
def station(plant, fmu):
    stack = {"type": "electrolyser", "max_kw": 1000, "kg_per_kwh": 0.02, "fmu": fmu("power_kw")}
    return plant({"stack": stack, "tank": {"type": "hydrogen_tank", "max_kg": 100, "initial_kg": 50}})


def refusal(scenario, overrides):
    with pytest.raises(cosim.InputError) as caught:
        cosim.check(cosim.load_scenario(scenario, overrides))
    return str(caught.value)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("file", "/no/such.fmu", "there is no file /no/such.fmu"),
        ("file", __file__, "cannot be read as an FMU"),
        ("step", "7min", "does not divide the run's step"),
        ("step", 10, "write it like 100ms, 10s or 1min"),
        ("outputs", {}, "the FMU would change nothing"),
        ("outputs.power_kw", "powr", "no variable 'powr'; did you mean 'power'?"),
        ("outputs.power_kw", "power", "declares no unit for 'power'; add it, as in `unit: kW`"),
        ("outputs.power_kw", "u", "not an output, since its causality is input"),
        ("outputs.power_kw", {"variable": "power", "unit": "kw"}, "the unit 'kw' is unknown"),
        ("outputs.power_kw", {"variable": "power", "unit": "kWh"}, "cannot be converted to kW"),
        ("outputs.power_kw.units", "W", "did you mean 'unit'?"),
        ("outputs.hydrogen_kg_h", "hydrogen", "did you mean 'hydrogen_kg_per_h'?"),
        ("inputs", {}, "not told what to do"),
        ("inputs.setpoint", "power", "not an input"),
        ("inputs.setpont", "weather", "did you mean 'setpoint'?"),
        ("inputs.running", "u", "'u' is fed twice"),
        ("inputs.load_share", "enabled", "takes fractions"),
        ("inputs.air", {"variable": "weather", "unit": "K", "series": 3}, "ends in no unit"),
        ("inputs.air", {"variable": "weather", "series": ONES | {"forecast": 2}}, "never see"),
        ("inputs.air_k", {"variable": "weather", "unit": "K", "series": ONES | {"unit": "degC"}}, "end the name in _c"),
        ("inputs.wet_percent", {"variable": "weather", "unit": "%", "series": ONES}, "end its name in _share"),
        ("parameters.power", 1, "not a parameter that can be set"),
        ("parameters.u", 1, "under `inputs` too"),
        ("parameters.cells", 2.5, "give a whole number"),
        ("parameters.size", "max_kw", "`{key: ...}`"),
        ("parameters.size", {"key": "max_kW"}, "did you mean 'max_kw'?"),
        ("record.setpoint", "clock", "is taken"),
    ],
)
def test_a_fault_is_named_with_its_key_and_remedy(station, key, value, message):
    said = refusal(station, {f"{FMU}.{key}": value})
    assert f"{FMU}.{key}" in said
    assert message in said


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<CoSimulation", "<ModelExchange", "export it as a co-simulation FMU"),
        ("binaries/", "binaries/other-", "no binary for this machine"),
    ],
)
def test_an_fmu_of_the_wrong_kind(station, knobs, altered, old, new, message):
    assert message in refusal(station, {f"{FMU}.file": altered(knobs, old, new)})


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ({"variable": "moles", "unit": "kg/s"}, "declares 'moles' in mol/s, not kg/s"),
        ("total", "in 'Nm3' without a clear definition"),
        ("temperature", "is in K, which cannot be converted to kg/h"),
    ],
)
def test_declared_units_are_never_overruled_or_guessed(station, stack3, output, message):
    keys = {"file": stack3, "inputs": {"setpoint": "load"}, "outputs": {"hydrogen_kg_per_h": output}}
    assert message in refusal(station, {FMU: keys})


def test_a_unit_that_is_defined_against_its_name_is_refused(station, stack3, altered):
    keys = {"file": altered(stack3, "Megawatt", "kW"), "inputs": {"setpoint": "load"}, "outputs": {}}
    assert "gives 'load' in 'kW' without a clear definition" in refusal(station, {FMU: keys})


def test_the_missing_extra_is_named(station, monkeypatch):
    monkeypatch.setitem(sys.modules, "fmpy", None)
    assert "hydrogen-cosim[fmu]" in refusal(station, {})


@pytest.mark.parametrize(
    ("device", "message"),
    [
        ({"type": "load", "demand_kw": 5}, "`load` cannot be an FMU"),
        ({"type": "compressor", "kwh_per_kg": 2}, "`compressor` cannot be an FMU"),
        ({"type": "hydrogen_purchase", "price_per_kg": 5, "max_kg_per_h": 5}, "cannot be an FMU"),
        ({"type": "battery", "capacity_kwh": 9, "charge_kw": 9, "discharge_kw": 9}, "must say how full it is"),
    ],
)
def test_not_every_device_can_be_any_fmu(station, fmu, device, message):
    assert message in refusal(station, {"sites.a.devices.other": device | {"fmu": fmu("power_kw")}})


def test_a_reserve_needs_an_fmu_that_can_go_back(station):
    overrides = {f"{FMU}.use_state": False, "contracts.fcr": {"type": "reserve", "price_per_mw_h": 5}}
    assert "what a.stack delivers cannot be measured" in refusal(station, overrides)


def test_no_plant_holds_the_fmu(station):
    inputs = cosim.check(station).inputs
    assert "Knobs" not in str([inputs.plant, inputs.believed_plant])
    assert "cannot differ for controllers" in refusal(station, {"sites.a.devices.stack.believed": {"fmu": None}})


def test_a_users_class_keeps_its_own_fmu():
    class WithField(Boiler):
        type: Literal["with_field"]
        fmu: str

    class WithProperty(Boiler):
        type: Literal["with_property"]

        @cached_property
        def fmu(self):
            return "mine"

    with_field = WithField(type="with_field", max_kw=1, fmu="mine")
    with_property = WithProperty(type="with_property", max_kw=1)
    assert parameters(with_field)["fmu"] == with_property.fmu == "mine"
    assert fmu_of(with_field) is fmu_of(with_property) is None


@pytest.mark.parametrize(
    ("name", "unit", "ours", "theirs"),
    [
        ("power_kw", "mW", 1, 1e6),
        ("power_kw", "MW", 1000, 1),
        ("level_kwh", "MJ", 1, 3.6),
        ("hydrogen_kg_per_h", "g/s", 3.6, 1),
        ("air_c", "degF", 100, 212),
        ("kwh_per_kg", "J/g", 1, 3600),
        ("loss_per_h", "1/s", 36, 0.01),
        ("initial_soc", "%", 0.5, 50),
        ("pressure_bar", "kPa", 2, 200),
    ],
)
def test_units_convert(name, unit, ours, theirs):
    factor, offset = conversion(unit_of_name(name), parse_unit(unit))
    assert ours * factor + offset == pytest.approx(theirs)
