import json
import random
import sys
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.control
import pytest
from pandapower.converter.matpower import to_mpc

from cosim.errors import InputError
from cosim.grid import sources
from cosim.grid.feeder import Feeder

SHARED = Path(__file__).parents[3] / "shared" / "data" / "grids" / "pandapower_case33bw.json"
CASE = """function mpc = two_buses
% A 10 kV line; it's 2 + 4j ohms.
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [ %% with a comment
    1 3 0 0 0 0 1 1 0 10 1 1.1 0.9;
    2 1 {load} 0 0 1 1 0 10 1 1.1 0.9
];
mpc.gen = [1, 0, 0, 10, -10, 1, 100, 1, 10, 0];
mpc.branch = [
    1 2 {impedance} 2 0 0 {tap} 0 1 -360 360;
];
mpc.bus_name = {{'North; 50%'; 'South'}};
"""
PER_UNIT = CASE.format(load="1 0.5", impedance="0.2 0.4 0", tap=0)
IN_OHMS = (
    CASE.format(load="1000 500", impedance="2 4 0", tap=0)
    + """[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
Vbase = mpc.bus(1, BASE_KV) * 1e3;      %% in Volts
Sbase = mpc.baseMVA * 1e6;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
%{
mpc.bus(2, PD) = 0;
%}
"""
)
IN_KVA = (
    IN_OHMS.replace("1000 500", "1118.034 0")
    + """pf = 0.8944272;
mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));
mpc.bus(:, PD) = mpc.bus(:, PD) * pf;
"""
)
# The larger root of u² - (1 - 2 (rp + xq)) u + |z|² |s|² = 0, with u = V².
FAR_END_PU = np.sqrt(np.roots([1, -(1 - 2 * (0.2 * 0.1 + 0.4 * 0.05)), 0.2 * 0.0125]).max())


def feeder(path, text=None):
    if text is not None:
        path.write_text(text)
    return Feeder({"network": str(path), "buses": {"a": 1}})


def far_end(grid):
    return grid.solve({"a": 0})["1.voltage_pu"]


@pytest.fixture(scope="module")
def text():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, vn_kv=10)
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 1, r_ohm_per_km=2, x_ohm_per_km=4, c_nf_per_km=0, max_i_ka=0.2)
    pp.create_load(net, 1, p_mw=1, q_mvar=0.5)
    return pp.to_json(net)


@pytest.mark.parametrize("case", [PER_UNIT, IN_OHMS, IN_KVA.replace("\n", "\r\n")], ids=["pu", "ohms", "kva"])
def test_a_matpower_script_gives_the_voltage_worked_out_on_paper(case, tmp_path):
    grid = feeder(tmp_path / "case.m", case)
    assert far_end(grid) == pytest.approx(FAR_END_PU, abs=1e-7)
    assert grid.solve({"a": 0})["line0.loading_percent"] == pytest.approx(50 * np.hypot(1, 0.5) / FAR_END_PU)
    assert grid.notices == []


def test_json_and_mat_files_give_it_too(text, tmp_path):
    to_mpc(pp.from_json_string(text), str(tmp_path / "case.mat"), init="flat")
    for grid in (feeder(tmp_path / "net.json", text), feeder(tmp_path / "case.mat")):
        assert far_end(grid) == pytest.approx(FAR_END_PU, abs=1e-7)


def test_a_conversion_that_changes_the_case_is_noticed(tmp_path):
    assert feeder(tmp_path / "a.m", CASE.format(load="1 0.5", impedance="0.2 0.4 0", tap=0.97)).notices == []
    charged = CASE.format(load="1 0.5", impedance="0.2 0.4 0.05", tap=0.97)
    assert "converter changed" in feeder(tmp_path / "b.m", charged).notices[0]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("case.m", PER_UNIT + "mpc.bus(:, 3) = 2 * mpc.bus(:, 3);", r"computes with `mpc.bus\(:, 3\)"),
        ("case.m", IN_OHMS.replace("* 1e6", "* 1e3"), "computes with `Sbase"),
        ("case.m", PER_UNIT.replace("1 0.5", "1"), "mpc.bus is not a table of numbers"),
        ("case.m", "", "no mpc.baseMVA"),
        ("case.mat", "text", "cannot load"),
        ("net.json", "{", "cannot load"),
        ("net.json", "[1]", "not a pandapower network"),
        ("net.p", "", "not a network file"),
        ("absent.json", None, "check the path"),
    ],
    ids=range(9),
)
def test_bad_files_are_refused(name, content, message, tmp_path):
    with pytest.raises(InputError, match=message) as caught:
        feeder(tmp_path / name, content)
    assert name in str(caught.value)


@pytest.mark.parametrize("place", ["entry", "cell", "top"])
def test_json_cannot_import_a_module(place, text, tmp_path, monkeypatch):
    module = f"named_in_{place}"
    (tmp_path / f"{module}.py").write_text("def anything(): pass")
    monkeypatch.syspath_prepend(tmp_path)
    data, named = json.loads(text), {"_module": module, "_class": "function", "_object": "anything"}
    if place == "cell":
        table = json.loads(data["_object"]["bus"]["_object"])
        table["data"][0][0] = named
        data["_object"]["bus"]["_object"] = json.dumps(table)
    else:
        data["_object"] |= named if place == "top" else {"extra": named}
    with pytest.raises(InputError, match="Python object"):
        feeder(tmp_path / "net.json", json.dumps(data))
    assert module not in sys.modules
    pp.from_json_string(json.dumps(data))
    assert sys.modules.pop(module)  # pandapower on its own does import it


def test_json_cannot_read_another_file(text, tmp_path):
    data = json.loads(text)
    (tmp_path / "other.json").write_text(data["_object"]["load"]["_object"])
    data["_object"]["load"]["_object"] = str(tmp_path / "other.json")
    with pytest.raises(InputError, match="'load' is not a table written out"):
        feeder(tmp_path / "net.json", json.dumps(data))


def test_pandapower_controllers_are_left_out_with_a_notice(text, tmp_path):
    net = pp.from_json_string(text)
    pandapower.control.ConstControl(net, "load", "p_mw", [0])
    grid = feeder(tmp_path / "net.json", pp.to_json(net))
    assert "'controller' is left out" in grid.notices[0]
    assert far_end(grid) == pytest.approx(FAR_END_PU, abs=1e-7)


def test_networks_drawn_at_random_are_always_the_same():
    cables = []
    for seed in (1, 2):
        random.seed(seed)
        sources._load.cache_clear()
        cables.append(sources.load("create_kerber_landnetz_kabel_1")[0].line.std_type.tolist())
        assert random.random() == random.Random(seed).random()
    assert cables[0] == cables[1]


@pytest.mark.skipif(not SHARED.exists(), reason="needs ../shared")
def test_the_published_file_of_the_33_bus_feeder():
    assert feeder(SHARED).solve({"a": 0})["losses_kw"] == pytest.approx(202.68, abs=0.01)
