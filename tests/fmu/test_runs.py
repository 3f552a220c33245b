"""Failing, resuming, studies, and the example."""

import runpy
import shutil
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest

import cosim
from cosim.errors import FmuWarning

ROOT = Path(__file__).parents[2]
POWER, HYDROGEN = "power_kw", "hydrogen_kg_per_h"


@pytest.fixture
def station(plant, fmu):
    def station(days=1, keys=None, **parameters):
        stack = {"type": "electrolyser", "max_kw": 1000, "kg_per_kwh": 0.02}
        stack["fmu"] = fmu(POWER, HYDROGEN, **{"hydrogen_gain": -0.02} | parameters) | (keys or {})
        tank = {"type": "hydrogen_tank", "max_kg": 100, "initial_kg": 50}
        buses = {"type": "hydrogen_load", "demand_kg_per_h": 9}
        return plant({"stack": stack, "tank": tank, "buses": buses}, days=days)

    return station


def hosts():
    children = [child for child in psutil.Process().children() if child.status() != psutil.STATUS_ZOMBIE]
    return [child for child in children if any(part.endswith("host.py") for part in child.cmdline())]


def interrupt_on_second_day(share):
    if share > 0.7:
        raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("raise", "membrane burst"),
        ("discard", r"\(discard\).*no convergence"),
        ("nan", "no finite number for 'hydrogen'"),
        ("crash", r"crashed \(Segmentation fault.*about to fall"),
    ],
)
def test_a_failure_names_step_and_cause_and_keeps_the_results(simulate, station, scripted, tmp_path, fault, cause):
    with pytest.raises(cosim.RunError, match=rf"at step 27 .*FMU of a.stack \(Knobs.fmu\).*{cause}"):
        simulate(station(days=2, fault=fault, fault_time=27 * 3600), controller=scripted(stack=[500]))
    kept = cosim.load_results(tmp_path / "0")
    assert kept.summary["status"] == "failed"
    assert len(kept.timeseries) == 27
    assert not hosts()


def test_an_fmi_3_fmu_that_ends_the_simulation_stops_the_run(simulate, station, stack3, scripted):
    keys = {
        "file": stack3,
        "parameters": {"end_time": 7200},
        "inputs": {"setpoint": "load"},
        "outputs": {HYDROGEN: "moles"},
    }
    with pytest.raises(cosim.RunError, match="at step 2 .*asked to end the simulation"):
        simulate(station(keys=keys), controller=scripted())


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"fault": "start"}, "did not start.*no licence"),
        ({"hydrogen_gain": 0.02}, "at step 0 .*gave 10 for `hydrogen_kg_per_h`.* gives -10; check the `sign`"),
        ({"fault": "forget", "fault_time": 0}, "does not restore all of its state.*use_state: false"),
    ],
)
def test_an_fmu_that_would_mislead_stops_the_run(simulate, station, scripted, parameters, message):
    with pytest.raises(cosim.RunError, match=message):
        simulate(station(**parameters), controller=scripted(stack=[500]))
    assert not hosts()


@pytest.mark.parametrize(
    ("initial", "sign", "message"),
    [(100, 1, "starts with a `level_kwh` of 100, and the device with 200"), (200, -1, "the change of `level_kwh`")],
)
def test_a_store_must_start_and_move_like_its_device(simulate, plant, fmu, scripted, initial, sign, message):
    battery = {"type": "battery", "capacity_kwh": 400, "charge_kw": 100, "discharge_kw": 100}
    battery["fmu"] = fmu("level_kwh", initial=initial)
    battery["fmu"]["inputs"]["setpoint"]["sign"] = sign
    with pytest.raises(cosim.RunError, match=message):
        simulate(plant({"battery": battery}), controller=scripted(battery=[50]))


def test_warnings_and_a_flow_of_another_magnitude_are_noticed(simulate, station, scripted):
    scenario = station(hydrogen_gain=-2e-5, fault="warn", fault_time=20 * 3600)
    with pytest.warns(FmuWarning, match="running hot"):
        notices = " ".join(simulate(scenario, controller=scripted(stack=[500])).summary["notices"])
    assert "logged 4 warnings" in notices
    assert "`hydrogen_kg_per_h` is about 0.001 times the simple model's" in notices


def test_a_resumed_run_equals_a_whole_one_unless_the_fmu_changed(simulate, station, knobs, tmp_path):
    own_copy = shutil.copy(knobs, tmp_path)
    scenario = station(days=2, lag=0.4, keys={"file": own_copy})
    whole = simulate(scenario, controller="rules")
    folder = tmp_path / "1"
    with pytest.raises(KeyboardInterrupt, match="--resume"):
        simulate(scenario, controller="rules", progress=interrupt_on_second_day)
    assert not hosts()

    with open(own_copy, "ab") as file:
        file.write(b" ")
    with pytest.raises(cosim.InputError, match="the file Knobs.fmu changed"):
        cosim.run(folder, out=folder, resume=True)
    shutil.copy(knobs, own_copy)
    resumed = cosim.run(folder, out=folder, resume=True, report=False)
    pd.testing.assert_frame_equal(resumed.timeseries, whole.timeseries, check_exact=True)


def test_it_is_said_beforehand_that_a_run_cannot_be_resumed(simulate, station, knobs, altered, tmp_path):
    unsaved = altered(knobs, 'canSerializeFMUstate="true"', 'canSerializeFMUstate="false"')
    scenario = station(days=2, keys={"file": unsaved})
    assert any("cannot be resumed" in notice for notice in cosim.check(scenario).notices)
    assert not any("resumed" in notice for notice in cosim.check(station()).notices)
    with pytest.raises(KeyboardInterrupt, match="cannot be resumed"):
        simulate(scenario, controller="rules", progress=interrupt_on_second_day)
    with pytest.raises(cosim.InputError, match="cannot resume .*FMU of a.stack is not saved"):
        cosim.run(tmp_path / "0", out=tmp_path / "0", resume=True)
    assert len(cosim.load_results(tmp_path / "0").timeseries) == 24


def test_a_sweep_on_a_worker_resizes_the_fmu(station, tmp_path):
    scenario = station(power_gain={"key": "max_kw", "unit": "MW"})
    vary = {"sites.a.devices.stack.max_kw": [1000, 1200]}
    runs = cosim.study(scenario, ["rules"], runs=1, vary=vary, workers=1, out=tmp_path / "study").runs
    assert (runs["fmus.a.stack.power_kwh"] / runs["fmus.a.stack.simple_power_kwh"]).tolist() == pytest.approx([1, 1.2])


def test_sizes_that_the_fmu_would_not_follow_are_refused(station, tmp_path):
    key = "sites.a.devices.stack.max_kw"
    message = r"a.stack: .*its FMU would stay the same.*\{key: max_kw\}"
    with pytest.raises(cosim.InputError, match=message):
        cosim.study(station(), ["rules"], runs=1, vary={key: [0, 500, 1000]}, workers=0, out=tmp_path / "study")
    project = cosim.load_scenario(station(), {"economics": {"years": 20, "discount_rate": 0.05}})
    with pytest.raises(cosim.InputError, match=message):
        cosim.size(project, {key: "0..2000"}, workers=0, out=tmp_path / "sizing")


def test_a_run_without_an_fmu_does_not_import_fmpy(simulate, monkeypatch):
    monkeypatch.setitem(sys.modules, "fmpy", None)
    assert "fmus" not in simulate("price-spike", controller="rules").summary


def test_the_example_shows_what_warm_up_costs(knobs, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    runs = runpy.run_path(str(ROOT / "examples/fmu/compare.py"))["compare"](tmp_path, report=False)
    simple, warm, cold = (runs[truth] for truth in ("simple", "fmu-without-warm-up", "fmu"))
    assert cold.summary["controller"] == "hedged"
    assert warm.total_cost == pytest.approx(simple.total_cost, rel=1e-9)
    assert cold.total_cost > 1.02 * simple.total_cost
    assert cold.timeseries["station.stack.fmu_temperature_c"].max() == pytest.approx(70)
    assert cold.summary["fmu_balance_violations"] == 0
    manual = (ROOT / "docs/fmu.md").read_text("utf-8")
    assert f"{simple.total_cost:,.0f}" in manual and f"{cold.total_cost:,.0f}" in manual
