"""What becomes of a controller's answers, good and bad."""

import math
import sys

import numpy as np
import pandas as pd
import pytest

import cosim


def controller(**methods):
    return type("Mine", (cosim.Controller,), {"act": lambda self, observation: {}} | methods)


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda: 1 / 0, "raised ZeroDivisionError: division by zero (test_controllers.py, line"),
        (lambda: sys.exit(0), "raised SystemExit"),
        (lambda: {"a.stack": math.nan}, "returned NaN for 'a.stack'"),
        (lambda: {"a.stack": "400"}, "returned '400' for 'a.stack'"),
        (lambda: {"a.stack": np.ones(3)}, "for 'a.stack'; give a finite number"),
        (lambda: {"a.stak": 1}, "'a.stak', which is not a known setpoint; did you mean 'a.stack'"),
        (lambda: None, "returned None; return a mapping"),
    ],
)
def test_a_fault_names_its_step_and_keeps_the_results(run, tmp_path, answer, words):
    with pytest.raises(cosim.RunError) as caught:
        run(controller=controller(act=lambda self, seen: answer() if seen.step == 30 else {}), out=tmp_path / "out")
    assert str(caught.value).startswith("at step 30 (2024-06-04 06:00 UTC), Mine.act") and words in str(caught.value)
    results = cosim.load_results(tmp_path / "out")
    assert results.summary["status"] == "failed" and words in results.summary["error"]
    assert len(results.timeseries) == len(pd.read_parquet(tmp_path / "out" / "timeseries.parquet")) == 30
    with pytest.raises(cosim.InputError, match="not complete"):
        print(results.total_cost)


@pytest.mark.parametrize(
    ("bid", "words"),
    [
        ({"pool": [0] * 23}, "23 positions for 'pool', but the day has 24"),
        ({"pool": [0, math.nan] * 12}, "NaN for 'pool' in period 1"),
        ({"a": [0] * 24}, "'a', which is not a known account"),
        ({}, "no positions for 'pool'"),
    ],
)
def test_a_bad_bid_stops_the_run(run, bid, words):
    with pytest.raises(cosim.RunError, match=f"at step 0 .*Mine.bid returned {words}"):
        run(controller=controller(bid=lambda self, seen: bid))


def test_what_is_beyond_the_limits_is_clipped_and_counted(run):
    eager = controller(
        act=lambda self, seen: {"a.battery": 1e6} if seen.step == 0 else {},
        bid=lambda self, seen: {"pool": [9e9, -9e9, *[0] * 22]},
    )
    results = run({"days": 1}, controller=eager)
    assert results.timeseries["a.battery.power_kw"].iloc[0] == pytest.approx(100)
    assert list(results.timeseries["market.position_kw"][:3]) == [500, -500, 0]
    assert (results.summary["setpoints_adjusted"], results.summary["bids_clipped"]) == (1, 2)


def test_counts_reach_the_summary_but_never_replace_a_figure(run):
    def act(self, seen):
        if seen.step >= 30:
            self.counts.update({"looks": 1, "score": 0.25, "fallbacks": 2, "total_cost": 1, "days": 1})
        return {}

    results = run(controller=controller(act=act))
    summary = results.summary
    assert [summary[key] for key in ("looks", "score", "fallbacks", "controller_total_cost")] == [42, 10.5, 84, 42]
    assert (summary["days"], summary["total_cost"]) == (3, run(controller=controller()).total_cost)
    assert list(results.timeseries["controller.looks"][29:31]) == [0, 1]


def test_planned_levels_are_recorded(run):
    planner = controller(planned_levels=lambda self, seen: {"a.tank": seen.step, "a.battery": 7})
    table = run({"days": 1}, controller=planner).timeseries
    assert list(table["a.tank.planned_level_kg"]) == list(range(24))
    assert set(table["a.battery.planned_level_kwh"]) == {7}


def test_a_stored_scenario_does_not_pretend_to_hold_an_object(run):
    folder = run({"days": 1}, controller=controller()()).folder
    with pytest.raises(cosim.InputError, match="Mine was passed in from Python"):
        cosim.check(folder)
