"""Plans that keep the grid's limits, judged by the plant's AC power flow."""

from itertools import count

import numpy as np
import pandapower as pp
import pytest
import yaml
from scipy.optimize import brentq

import cosim
from cosim.grid import sources
from cosim.grid.feeder import Feeder

PRICES = {"values": [20, 25, 90, 30, 10, 40, 140, 60], "step": "3h"}
SUN = {"values": [0, 0, 600, 2600, 3000, 900, 0, 0], "step": "3h"}


def station(bus, size=1.0):
    battery = {"capacity_kwh": 4000 * size, "charge_kw": 1200 * size, "discharge_kw": 1200 * size}
    devices = {
        "store": {"type": "battery", **battery},
        "roof": {"type": "pv", "available_kw": {**SUN, "scale": size}},
        "shop": {"type": "load", "demand_kw": 100 * size},
    }
    return {"bus": bus, "devices": devices}


RADIAL = {
    "grid": {"network": "case33bw", "substation_pu": 1.02, "load_scale": {"values": [0.35, 0.6, 0.5], "step": "8h"}},
    "sites": {"a": station(17), "b": station(32), "c": station(9)},
}
TRANSFORMERS = {
    "grid": {"network": "create_cigre_network_lv", "min_voltage_pu": 0.94, "load_scale": 0.4},
    "sites": {"a": station(19, 0.1), "b": station(22, 0.1), "c": station(43, 0.1)},
}


@pytest.fixture
def run(tmp_path):
    numbers = count()

    def run(case, overrides=None, enforce=True, **options):
        market = {"price_per_mwh": PRICES, "connection_kw": 50_000}
        head = {"format": 1, "name": "grid", "start": "2024-06-03", "timezone": "UTC", "days": 1, "step": "1h"}
        (tmp_path / "case.yaml").write_text(yaml.safe_dump({**head, "market": market, **case}))
        scenario = cosim.load_scenario(tmp_path / "case.yaml", {"grid.enforce_limits": enforce, **(overrides or {})})
        return cosim.run(scenario, **{"out": tmp_path / str(next(numbers)), "report": False, **options})

    return run


def assert_within_limits(summary):
    assert summary["voltage_violations"] == summary.get("loading_violations", 0) == 0
    assert summary["power_flows_diverged"] == summary["fallbacks"] == summary.get("unsettled_plans", 0) == 0


@pytest.mark.parametrize("controller", ["mpc", "oracle", "tracking"])
def test_the_band_binds_at_both_ends_and_holds(run, controller):
    free, held = (run(RADIAL, {"controller": controller}, enforce).summary for enforce in (False, True))
    assert free["min_voltage_pu"] < 0.93 and free["max_voltage_pu"] > 1.07
    assert_within_limits(held)
    assert (held["min_voltage_pu"], held["max_voltage_pu"]) == pytest.approx((0.95, 1.05), abs=0.001)
    assert held["unserved_kwh"] < 1e-3
    assert held["total_cost"] > free["total_cost"]
    if controller == "oracle":  # breaking the limits is not billed
        assert held["lower_bound"] == pytest.approx(free["total_cost"], rel=1e-4)


def test_transformers_are_kept_within_their_rating(run):
    free, held = (run(TRANSFORMERS, enforce=enforce) for enforce in (False, True))
    assert free.timeseries["grid.trafo1.loading_percent"].max() > 130
    assert free.summary["voltage_violations"]
    assert_within_limits(held.summary)
    assert held.timeseries["grid.trafo1.loading_percent"].max() > 99


def test_a_meshed_network_keeps_its_line_ratings(run, tmp_path):
    net, _ = sources.load("case33bw")
    net.line["in_service"] = True
    pp.to_json(net, tmp_path / "meshed.json")
    overrides = {"grid.network": str(tmp_path / "meshed.json"), "grid.line_rating_kva": {"all": 1600, 0: 6000, 1: 5000}}
    assert run(RADIAL, overrides, enforce=False).summary["max_loading_percent"] > 130
    held = run(RADIAL, overrides).summary
    assert_within_limits(held)
    assert held["max_loading_percent"] > 99


@pytest.mark.parametrize("controller", ["three_stage", "stochastic"])
def test_the_band_holds_under_forecast_errors_when_the_present_is_known(run, controller):
    overrides = {"controller": controller, "step": "15min", "controller.resolution": "1h"}
    errors = {"controller.stochastic.scenarios": 2, "forecast": {"model": "ar1", "nrmse": 0.2, "exact_hours": 1}}
    assert run(RADIAL, overrides | errors).summary["max_voltage_violation_pu"] < 0.002


def test_a_planner_has_the_forecast_of_the_feeders_load_and_not_its_truth(run):
    scale = {"values": [0.65], "step": "1h", "forecast": 0.3}
    assert run(RADIAL, {"grid.load_scale": scale}).summary["max_voltage_violation_pu"] > 0.01


@pytest.mark.parametrize(
    ("device", "edge_pu"), [({"type": "load", "demand_kw": 9000}, 0.95), ({"type": "pv", "available_kw": 9000}, 1.05)]
)
def test_a_site_gets_all_that_the_band_allows(run, device, edge_pu):
    """Unchecked, the load would collapse the feeder, so the first plan has no power flow at all."""
    grid = {"network": "case33bw", "load_scale": 0.3}
    feeder = Feeder({"network": "case33bw", "buses": {"a": 17}})
    edge_kw = brentq(lambda kw: feeder.solve({"a": kw}, 0.3)["17.voltage_pu"] - edge_pu, -3000, 1500)
    results = run({"grid": grid, "sites": {"a": {"bus": 17, "devices": {"it": device}}}}, {"controller": "day_ahead"})
    assert_within_limits(results.summary)
    assert results.timeseries["a.it.power_kw"].to_numpy() == pytest.approx(edge_kw, abs=10)


def test_a_stage_keeps_its_own_tighter_limits(run):
    limits = {"controller": "day_ahead", "controller.limits.day_ahead": {"voltage_margin_pu": 0.01, "line_share": 0.8}}
    summary = run(RADIAL, limits | {"grid.line_rating_kva": 3500}).summary
    assert (summary["min_voltage_pu"], summary["max_voltage_pu"]) == pytest.approx((0.9605, 1.0395), abs=5e-4)
    assert 79 < summary["max_loading_percent"] <= 80


def test_a_margin_wastes_nothing_beside_a_substation_at_the_top_of_the_band(run):
    case = {**RADIAL, "sites": {"a": {"bus": 2, "devices": {"store": station(2)["devices"]["store"]}}}}
    flat = {"controller": "day_ahead", "market.price_per_mwh": 50, "grid.substation_pu": 1.05}
    table = run(case, flat | {"controller.limits.day_ahead.voltage_margin_pu": 0.01}).timeseries
    assert table["a.store.power_kw"].abs().max() < 1e-6


def test_reactive_compensation_serves_customers_who_would_be_rationed(run):
    sites = {"a": {"bus": 17, "devices": {"shop": {"type": "load", "demand_kw": 450}}}}
    compensator = {"type": "reactive_compensator", "inject_kvar": 600, "absorb_kvar": 600}
    case = {"grid": {"network": "case33bw", "load_scale": 0.4}, "sites": sites}
    alone = run(case).summary
    helped = run(case, {"sites.utility": {"bus": 16, "owner": "feeder", "devices": {"svc": compensator}}})
    assert_within_limits(helped.summary)
    assert alone["unserved_kwh"] > 2000 and helped.summary["unserved_kwh"] < 1e-3
    assert helped.timeseries["utility.svc.reactive_kvar"].between(-500, -100).all()


def test_a_band_out_of_reach_still_gives_a_plan_and_is_reported(run):
    """The far site does what it can. The one at the substation cannot help, and trades as if nothing were wrong."""
    case = {"grid": {"network": "case33bw"}, "sites": {"far": station(17, 0.1), "near": station(0)}}
    free, held = (run(case, {"controller": "day_ahead"}, enforce) for enforce in (False, True))
    assert held.summary["voltage_violations"] == 24
    assert held.summary["fallbacks"] == held.summary.get("unsettled_plans", 0) == 0
    assert held.summary["min_voltage_pu"] > free.summary["min_voltage_pu"]
    price = free.timeseries["market.price_per_mwh"]
    earned = [np.dot(price, results.timeseries["near.store.power_kw"]) for results in (free, held)]
    assert earned[1] == pytest.approx(earned[0], rel=0.01)


def test_a_resumed_run_plans_as_an_unbroken_one(run, tmp_path):
    overrides = {"days": 2, "controller.horizon_hours": 4, "forecast": {"model": "ar1", "nrmse": 0.1, "exact_hours": 1}}

    def interrupt(share):
        if share > 0.6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(RADIAL, overrides, out=tmp_path / "broken", progress=interrupt)
    resumed = run(RADIAL, overrides, out=tmp_path / "broken", resume=True)
    assert resumed.timeseries.equals(run(RADIAL, overrides).timeseries)


def test_limits_hold_where_only_pandapower_can_solve_the_grid(run, tmp_path):
    net, _ = sources.load("case33bw")
    net.load["const_z_p_percent"] = 100.0
    pp.to_json(net, tmp_path / "net.json")
    roof = {"type": "pv", "available_kw": 3000}
    case = {"grid": {"load_scale": 0.3}, "sites": {"a": {"bus": 17, "devices": {"roof": roof}}}}
    summary = run(case, {"grid.network": str(tmp_path / "net.json"), "controller": "day_ahead"}).summary
    assert summary["power_flow_engine"] == "pandapower"
    assert "voltages differ" in summary["notices"][-1]
    assert_within_limits(summary)
    assert summary["max_voltage_pu"] > 1.049
