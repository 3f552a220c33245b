"""Builds the test FMUs, and small plants around them."""

import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import cosim

HERE = Path(__file__).parent


def build(tool: str, source: str, folder: Path) -> str:
    """In another process, since the builders change `sys.path`."""
    pytest.importorskip("fmpy")
    pytest.importorskip(tool)
    command = [sys.executable, "-m", tool, "build", "-f", HERE / source, "-d", folder]
    subprocess.run([*command, "--handle-state", "--serialize-state"], check=True)
    (built,) = folder.glob("*.fmu")
    return str(built)


@pytest.fixture(scope="session")
def knobs(tmp_path_factory):
    return build("pythonfmu", "knobs.py", tmp_path_factory.mktemp("knobs"))


@pytest.fixture(scope="session")
def stack3(tmp_path_factory):
    return build("pythonfmu3", "stack3.py", tmp_path_factory.mktemp("stack3"))


@pytest.fixture
def altered(tmp_path):
    """A copy of an FMU with a text replaced in its model description and in the names of its files."""

    def altered(file, old, new):
        copy = tmp_path / "altered.fmu"
        with zipfile.ZipFile(file) as source, zipfile.ZipFile(copy, "w") as target:
            for name in source.namelist():
                content = source.read(name)
                if name == "modelDescription.xml":
                    content = content.replace(old.encode(), new.encode())
                target.writestr(name.replace(old, new), content)
        return str(copy)

    return altered


@pytest.fixture
def fmu(knobs):
    """The `fmu` key for the test FMU, from the outputs to map and its parameters."""
    variables = {
        "power_kw": ("power", "kW"),
        "hydrogen_kg_per_h": ("hydrogen", "kg/h"),
        "heat_kw": ("heat", "kW"),
        "fuel_kw": ("power", "kW"),
        "level_kwh": ("level", "kWh"),
        "level_kg": ("level", "kg"),
        "soc": ("soc", "1"),
    }

    def fmu(*outputs, use_state=True, **parameters):
        setpoint_unit = "kg/h" if "level_kg" in outputs else "kW"
        return {
            "file": knobs,
            "parameters": parameters,
            "inputs": {"setpoint": {"variable": "u", "unit": setpoint_unit}, "available": "enabled"},
            "outputs": {key: dict(zip(("variable", "unit"), variables[key], strict=True)) for key in outputs},
            "use_state": use_state,
        }

    return fmu


@pytest.fixture
def plant():
    """A scenario of one site `a` in hourly steps."""

    def plant(devices, connection_kw=2000, **keys):
        prices = {"values": [30, 20, 25, 90, 140, 60], "step": "4h"}
        market = {"price_per_mwh": prices, "connection_kw": connection_kw}
        market |= {"unserved_per_kwh": 5, "unserved_per_kg": 400}
        data = {"format": 1, "name": "test", "start": "2024-06-03", "timezone": "UTC", "days": 1, "step": "1h"}
        return cosim.Scenario.model_validate(data | {"market": market, "sites": {"a": {"devices": devices}}} | keys)

    return plant


@pytest.fixture
def scripted():
    """A controller that repeats a list of setpoints for each device, whatever the plant does."""

    def scripted(extra=None, **setpoints):
        class Scripted(cosim.Controller):
            def act(self, observation):
                step = observation.step
                return {f"a.{name}": each[step % len(each)] for name, each in setpoints.items()} | (extra or {})

        return Scripted

    return scripted
