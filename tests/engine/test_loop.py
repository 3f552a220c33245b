"""The closed loop's promises."""

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.optimise.plant import PlantModel

CASE = "price-spike"


@pytest.mark.parametrize("controller", ["rules", "day_ahead", "mpc"])
def test_later_truth_changes_nothing_earlier(simulate, controller):
    def table(late):
        series = {"values": [3, late], "step": "12h", "forecast": 4}
        cars = {"type": "electric_vehicles", "chargers": 2, "charger_kw": 50, "need_kwh": 20, "arrivals_per_h": series}
        devices = {"sites.a.devices.cars": cars, "sites.a.devices.pumps.demand_kg_per_h": series}
        return simulate(CASE, {"controller": controller, **devices}).timeseries

    first, second = table(3), table(9)
    pd.testing.assert_frame_equal(first[:12], second[:12], check_exact=True)
    assert not first["market.metered_kw"].equals(second["market.metered_kw"])


def test_failed_solves_fall_back_to_the_rules_and_are_counted(simulate, monkeypatch):
    monkeypatch.setattr(PlantModel, "solve", lambda *args: None)
    results = simulate(CASE, {"controller": "mpc"})
    assert results.summary["fallbacks"] == 25
    assert results.total_cost == pytest.approx(simulate(CASE, {"controller": "rules"}).total_cost)


def test_a_failed_run_says_so(simulate, monkeypatch, tmp_path):
    monkeypatch.setattr(PlantModel, "solve", lambda *args: 1 / 0)
    with pytest.raises(cosim.RunError):
        simulate(CASE)
    assert cosim.load_results(tmp_path / "0").summary["status"] == "failed"


@pytest.mark.parametrize(("start", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_daylight_saving_days_at_five_minutes_with_a_fixed_horizon(simulate, start, hours):
    controller = {"resolution": "1h", "horizon_hours": 4}
    clock = {"start": start, "timezone": "Europe/Berlin", "step": "5min", "market.period": "1h"}
    results = simulate(CASE, {**clock, "controller": controller, "forecast.nrmse": 0.1})
    assert len(results.timeseries) == hours * 12
    assert results.summary["fallbacks"] == 0
    assert np.ptp(results.timeseries["market.position_kw"].to_numpy().reshape(-1, 12), axis=1).max() == 0


def test_a_stored_scenario_repeats_its_run(simulate):
    first = simulate(CASE, {"forecast.nrmse": 0.2})
    pd.testing.assert_frame_equal(first.timeseries, simulate(first.folder / "scenario.yaml").timeseries)


def test_sites_settled_apart_pay_more_than_a_pool(simulate):
    base = {"days": 1, "controller": "oracle", "market.trade_spread": False}
    pooled, apart = (simulate("charging-stations", {**base, "market.settlement": s}) for s in ("pooled", "per_site"))
    assert pooled.total_cost < apart.total_cost


def test_queues_conserve_energy_when_power_is_short(simulate):
    cars = {"type": "electric_vehicles", "chargers": 2, "charger_kw": 50, "need_kwh": 20, "need_spread": 0}
    cars["arrivals_per_h"] = {"values": [3] * 7 + [0], "step": "3h"}  # so that none is still there at the end
    base = {"controller": "rules", "step": "15min", "sites.a.devices": {"cars": cars}}
    ample, short = (simulate(CASE, {**base, "market.connection_kw": kw}).summary for kw in (100, 30))
    for summary in (ample, short):
        assert summary["import_kwh"] + summary["unserved_kwh"] == pytest.approx(20 * ample["vehicle_arrivals"])
    assert short["vehicle_turned_away"] > ample["vehicle_turned_away"]
    assert short["mean_wait_minutes"] > ample["mean_wait_minutes"]


def test_day_ahead_error_is_as_requested(simulate):
    table = simulate(CASE, {"controller": "rules", "forecast": {"nrmse": 0.2, "equal_days": True}}).timeseries
    truth, forecast = table["a.roof.available_kw"], table["a.roof.day_ahead_forecast_kw"]
    assert np.sqrt(((forecast - truth) ** 2).mean()) / truth.mean() == pytest.approx(0.2)
    assert (forecast[truth == 0] == 0).all()


def test_default_scenario_balances_with_compressors(simulate):
    table = simulate("feeder-33", {"days": 1}).timeseries
    assert np.allclose(table.filter(like=".power_kw").sum(axis=1), table["market.metered_kw"])
    assert np.allclose(table.filter(regex=r"east\..*\.hydrogen_kg_per_h").sum(axis=1), 0)
    assert np.allclose(table["east.compressor.power_kw"], table["east.stack.power_kw"] * 0.019 * 2.2)
    assert table["grid.17.voltage_pu"].between(0.9, 1.05).all()


def test_forecast_error_can_be_added_to_a_stored_scenario(simulate):
    stored = simulate(CASE, {"controller": "rules"}).folder / "scenario.yaml"
    assert simulate(stored, {"forecast.nrmse": 0.2}).summary["imbalance_kwh"] > 1
