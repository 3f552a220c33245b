"""Plans know their own quality, and a run says so."""

from pathlib import Path

import pytest
from typer.testing import CliRunner

import cosim
from benchmarks.optimality import trial
from benchmarks.plants import KINDS
from cosim.cli import app
from cosim.errors import FallbackWarning

ISLAND = Path(__file__).parents[1] / "faults" / "diesel-island.yaml"


@pytest.mark.parametrize("seed", range(1020, 1020 + len(KINDS)))
def test_mpc_is_near_the_optimum_of_generated_plants(seed):
    """One plant of each kind. The benchmarks try many more."""
    found = trial(seed)
    assert found.excess_share <= 0.02
    assert found.extra_unserved <= 0.01


def test_a_proven_run_has_no_notice(simulate):
    summary = simulate(ISLAND).summary
    assert (summary["unproven_plans"], summary["notices"]) == (0, [])
    assert summary["largest_plan_gap_share"] <= 0.01


def test_unproven_plans_are_counted_sized_and_given_a_cure(simulate):
    results = simulate(ISLAND, {"controller.max_nodes": 0, "sites.a.devices.b.min_kw": 1})
    summary = results.summary
    assert summary["unproven_plans"] >= summary["unproven_penalties"] >= 1
    assert 0.5 < summary["largest_plan_gap_share"] <= 1
    (notice,) = summary["notices"]
    assert "stayed unproven" in notice and "raise `controller.max_nodes`" in notice
    results.write_report()
    page = (results.folder / "report.html").read_text("utf-8")
    assert "stayed unproven" in page and "Largest gap between a plan and its bound" in page


def test_the_largest_gap_is_not_summed_over_the_run(simulate):
    results = simulate(
        "three-sites", {"forecast.nrmse": 0.1, "controller.plan_gap": 0.05, "controller.integer_hours": 24}
    )
    gaps = results.timeseries["controller.largest_plan_gap_share"]
    assert results.summary["largest_plan_gap_share"] == gaps.max() <= 0.05 < gaps.sum()


IMPOSSIBLE = """
import cosim

class Impossible(cosim.MPC):
    def extend(self, block, frame):
        block.never = frame.each(lambda t: frame.outputs["a.g"](t) >= 1)
"""


def test_fallbacks_are_loud(tmp_path):
    (file := tmp_path / "impossible.py").write_text(IMPOSSIBLE)
    with pytest.warns(FallbackWarning, match="25 of 25 solves FAILED"):
        results = cosim.run(ISLAND, controller=file, out=tmp_path / "python", report=False)
    assert "the rules ran 24 steps" in results.summary["notices"][0]
    shown = CliRunner().invoke(app, ["run", str(ISLAND), "--controller", str(file), "--out", str(tmp_path / "shell")])
    assert "25 of 25 solves FAILED" in shown.output


def test_a_bill_whose_purchases_and_sales_nearly_cancel_is_near_the_optimum():
    assert trial(77).excess_share <= 0.02


def test_nothing_more_is_shed_where_that_is_almost_as_cheap_as_serving():
    assert trial(153).extra_unserved <= 0.01


def test_plans_with_nothing_but_small_squares_are_proven(simulate):
    summary = simulate("three-sites", {"forecast.nrmse": 0.1}, controller="tracking").summary
    assert summary["solves"] == 25 and summary["unproven_plans"] == 0
