import math

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from cosim.errors import InputError
from cosim.grid import sources
from cosim.grid.feeder import Feeder
from cosim.grid.figures import grid_figures
from cosim.grid.limits import GridLimits

BUSES = {"a": 17, "b": 24}
IDLE = {"a": 0, "b": 0}


def feeder(network="case33bw", buses=BUSES, **settings):
    return Feeder({"network": str(network), "buses": buses, **settings})


@pytest.fixture
def net():
    return sources.load("case33bw")[0]


def saved(net, folder):
    pp.to_json(net, folder / "net.json")
    return folder / "net.json"


@pytest.mark.parametrize("engine", ["lightsim2grid", "pandapower"])
def test_the_stock_feeder_has_its_published_losses_and_voltage(engine):
    grid = feeder(engine=engine)
    result = grid.solve(IDLE)
    assert (grid.engine, grid.notices) == (engine, [])
    assert result["losses_kw"] == pytest.approx(202.68, abs=0.01)
    assert result["17.voltage_pu"] == pytest.approx(0.9131, abs=1e-4)
    assert result["voltage_violation_pu"] == pytest.approx(0.95 - 0.9131, abs=1e-4)
    assert "max_loading_percent" not in result


def test_the_substation_voltage_lifts_the_feeder():
    result = feeder(substation_pu=1.05).solve(IDLE)
    assert result["17.voltage_pu"] == pytest.approx(0.968, abs=5e-4)
    assert result["voltage_violation_pu"] < 1e-12


@pytest.mark.parametrize("name", ["create_cigre_network_mv", "example_multivoltage", "case30"])
def test_the_fast_engine_equals_a_plain_pandapower_script(name):
    """Between them these have switches, both kinds of transformer, wards, impedances, generators and meshes."""
    net = sources.load(name)[0]
    first, second = map(int, net.load.bus.iloc[[2, 4]])
    grid = feeder(name, {"a": first, "b": second, "c": second})
    result = grid.solve({"a": 300, "b": -450, "c": 100}, 0.7, {"a": -120, "c": 60})
    net.load.scaling *= 0.7
    pp.create_loads(net, [first, second], p_mw=[0.3, -0.35], q_mvar=[-0.12, 0.06])
    pp.runpp(net, numba=False, lightsim2grid=False)
    assert grid.engine == "lightsim2grid"
    assert [result[f"{bus}.voltage_pu"] for bus in net.bus.index] == pytest.approx(list(net.res_bus.vm_pu), abs=1e-6)
    for table in ("line", "trafo", "trafo3w"):
        for index, percent in net[f"res_{table}"].loading_percent.items():
            assert result[f"{table}{index}.loading_percent"] == pytest.approx(percent, abs=1e-3)
    losses = sum(net[f"res_{table}"].pl_mw.sum() for table in ("line", "trafo", "trafo3w", "impedance"))
    assert result["losses_kw"] == pytest.approx(1e3 * losses, abs=0.01)


def test_loads_that_depend_on_voltage_go_to_pandapower_with_a_notice(net, tmp_path):
    net.load[["const_z_p_percent", "const_z_q_percent"]] = 100.0
    grid = feeder(saved(net, tmp_path))
    pp.runpp(net, numba=False)
    assert grid.engine == "pandapower"
    assert "At the bus of a, b" in grid.notices[0] and "voltages differ" in grid.notices[1]
    assert grid.solve(IDLE)["17.voltage_pu"] == pytest.approx(net.res_bus.vm_pu[17], abs=1e-7)


def test_asymmetric_loads_follow_the_load_scale(net, tmp_path):
    pp.create_asymmetric_load(net, 17, p_a_mw=0.3, p_b_mw=0.1, q_c_mvar=0.2)
    grid = feeder(saved(net, tmp_path))
    assert "asymmetric" in grid.notices[0]
    assert grid.solve(IDLE, 0.5) == pytest.approx(feeder().solve({"a": 200, "b": 0}, 0.5, {"a": 100}), abs=1e-4)


def test_reactive_limits_go_to_pandapower_even_where_they_do_not_bind_yet(net, tmp_path):
    pp.create_gen(net, 30, p_mw=0.1, vm_pu=0.95, min_q_mvar=-5, max_q_mvar=5)
    pp.set_user_pf_options(net, enforce_q_lims=True)
    assert "enforce_q_lims" in feeder(saved(net, tmp_path)).notices[0]


@pytest.mark.parametrize("engine", ["lightsim2grid", "pandapower"])
def test_a_diverged_flow_is_recorded_and_leaves_no_mark(engine):
    grid, load = feeder(engine=engine), {"a": 200, "b": -100}
    before, diverged, after = grid.solve(load), grid.solve({"a": 5e4, "b": 0}), grid.solve(load)
    assert diverged.keys() == before.keys()
    assert diverged.pop("diverged") == 1
    assert all(map(math.isnan, diverged.values()))
    assert after == before


def test_a_flow_does_not_depend_on_those_before_it():
    used, load = feeder(), {"a": 200, "b": -100}
    for kw in (1500, -4000):
        used.solve({"a": kw, "b": kw}, 0.2)
    assert used.solve(load) == feeder().solve(load)


def test_a_rating_is_a_current_at_nominal_voltage():
    result = feeder(line_rating_kva={1: 2000, "all": 5000}, max_loading_percent=80).solve(IDLE)
    head_kva = math.hypot(3715 + 202.68, 2300 + 135.14)
    assert result["line0.loading_percent"] == pytest.approx(100 * head_kva / 5000, abs=0.01)
    assert result["max_loading_percent"] == result["line1.loading_percent"] > 200
    assert result["overload_percent"] == result["max_loading_percent"] - 80
    assert "line35.loading_percent" not in result  # an open tie line


def test_a_network_is_prepared_once_until_its_file_changes(net, tmp_path):
    first = feeder(saved(net, tmp_path))
    assert feeder(tmp_path / "net.json").network is first.network
    net.load.p_mw *= 0.5
    assert feeder(saved(net, tmp_path)).solve(IDLE)["losses_kw"] < 0.7 * first.solve(IDLE)["losses_kw"]


def test_stated_loads_may_be_more_than_the_network_carries(net, tmp_path):
    net.load.scaling = 8.0
    grid = feeder(saved(net, tmp_path))
    assert grid.solve(IDLE, 1)["diverged"] == 1
    assert grid.solve(IDLE, 1 / 8)["losses_kw"] == pytest.approx(202.68, abs=0.01)


def test_buses_without_supply_are_left_out_and_take_no_site(net, tmp_path):
    net.line.loc[16, "in_service"] = False
    grid = feeder(saved(net, tmp_path), {"a": 5})
    assert "cut off" in grid.notices[0]
    assert "17.voltage_pu" not in grid.solve({"a": 0})
    with pytest.raises(InputError, match="sites.a.bus: bus 17 .* cut off"):
        feeder(tmp_path / "net.json")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"buses": {"a": 33}}, "sites.a.bus: .* no bus 33 .* 0 to 32"),
        ({"network": "case33"}, "did you mean 'case33bw'"),
        ({"network": "create_empty_network"}, "no such network"),
        ({"line_rating_kva": {37: 100}}, "grid.line_rating_kva: there is no line '37'"),
        ({"substation_pu": 1.06, "enforce_limits": True}, "bus 0 is held at 1.06"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        feeder(**settings)


def test_the_drawing_has_the_closed_branches():
    drawing = feeder("create_cigre_network_mv", {"a": 5}).drawing()
    assert len(drawing["branches"]) == len(drawing["buses"]) - 1 == 14
    assert {"name": "trafo1", "from": 0, "to": 12} in drawing["branches"]
    assert (drawing["slack"], drawing["sites"], set(drawing["buses"]["5"])) == ([0], {"a": 5}, {"x", "y"})


def test_key_figures_count_violations_and_diverged_steps():
    grid = feeder(substation_pu=1.05, line_rating_kva=5000)
    rows = [grid.solve({"a": a, "b": b}) for a, b in ((0, 0), (400, 0), (0, 1000), (5e4, 0))]
    figures = grid_figures(pd.DataFrame(rows).add_prefix("grid."), 0.25)
    assert (figures["voltage_violations"], figures["loading_violations"], figures["power_flows_diverged"]) == (1, 1, 1)
    assert figures["min_voltage_pu"] == rows[1]["17.voltage_pu"]
    assert figures["losses_kwh"] == pytest.approx(sum(row["losses_kw"] for row in rows[:3]) / 4)
    assert grid_figures(pd.DataFrame(rows[3:]).add_prefix("grid."), 0.25)["losses_kwh"] is None


@pytest.mark.parametrize(("name", "buses"), [("create_cigre_network_mv", (6, 14)), ("case30", (1, 29))])
def test_slopes_equal_finite_differences(name, buses):
    limits = GridLimits(feeder(name, dict(zip("ab", buses, strict=True))))
    power, bounds = np.array([400.0, -900, 150, 50]), limits.bounds(0, 1)
    steps = [[limits.point(power + sign * step, 0.8, bounds).stress for sign in (1, -1)] for step in np.eye(4)]
    differences = np.transpose([(up - down) / 2 for up, down in steps])
    assert limits.point(power, 0.8, bounds).slopes == pytest.approx(differences, abs=1e-5)
