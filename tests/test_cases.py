"""Closed-loop runs against independently known optima."""

import json
import runpy
from pathlib import Path

import pytest
import yaml

import cosim

CASES = Path(__file__).parent / "cases"
OPTIMA = json.loads((CASES / "expected.json").read_text())["optimal_cost"]
AUDIT = Path(__file__).parents[2] / "shared" / "audit.py"


@pytest.mark.parametrize("case", OPTIMA)
def test_oracle_reaches_the_optimum(case, tmp_path):
    results = cosim.run(CASES / f"{case}.yaml", controller="oracle", out=tmp_path)
    assert results.total_cost == pytest.approx(OPTIMA[case], rel=1e-3)


@pytest.mark.parametrize("case", OPTIMA)
def test_mpc_is_near_the_optimum(case, tmp_path):
    results = cosim.run(CASES / f"{case}.yaml", controller="mpc", out=tmp_path)
    assert results.total_cost == pytest.approx(OPTIMA[case], rel=1e-2)


@pytest.mark.skipif(not AUDIT.exists(), reason="the independent audit is not beside the checkout")
@pytest.mark.parametrize("nrmse", [0, 0.2])
@pytest.mark.parametrize("controller", ["rules", "day_ahead", "mpc", "oracle"])
@pytest.mark.parametrize("case", OPTIMA)
def test_audit(case, controller, nrmse, tmp_path):
    path = CASES / f"{case}.yaml"
    results = cosim.run(cosim.load_scenario(path, {"forecast.nrmse": nrmse}), controller=controller, out=tmp_path)
    assert runpy.run_path(str(AUDIT))["audit"](yaml.safe_load(path.read_text()), tmp_path) == []
    assert results.summary["fallbacks"] == 0
    assert results.total_cost >= OPTIMA[case] - 1e-3
