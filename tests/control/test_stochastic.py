"""Bidding under uncertainty."""

import pandas as pd
import pytest

import cosim

ERRORS = {"forecast": {"model": "ar1", "nrmse": 0.2, "exact_hours": 1}}
SHOP = {"sites.a.devices": {"shop": {"type": "load", "demand_kw": 200}}, "market.price_per_mwh": 50}


def test_one_scenario_is_the_deterministic_plan(simulate):
    one = simulate("price-spike", {**ERRORS, "controller": {"name": "stochastic", "stochastic": {"scenarios": 1}}})
    pd.testing.assert_frame_equal(one.timeseries, simulate("price-spike", ERRORS).timeseries)


def test_the_stochastic_cost_lies_between_wait_and_see_and_the_mean_value_plan(simulate):
    controller = {"name": "stochastic", "exact": True, "stochastic": {"scenarios": 4, "report_value": True}}
    summary = simulate("price-spike", {**ERRORS, "controller": controller}).summary
    assert summary["value_of_perfect_information"] > 0
    assert summary["value_of_stochastic_solution"] > 0


@pytest.mark.parametrize(
    "controller", [{"name": "stochastic", "stochastic": {"scenarios": 60}}, {"name": "hedged", "hedged": {"share": 1}}]
)
def test_an_inflexible_load_is_bid_at_the_newsvendor_quantile(simulate, controller):
    # The quantile is (2 - 1) / (2 - 0.8), which lies 0.967 standard deviations above the forecast.
    table = simulate("price-spike", {**ERRORS, **SHOP, "controller": controller}).timeseries
    above = table["market.position_kw"] - table["a.shop.day_ahead_forecast_kw"]
    assert above.mean() == pytest.approx(0.967 * 0.2 * table["a.shop.day_ahead_forecast_kw"].mean(), rel=0.2)


def test_cvar_buys_more_cover(simulate):
    def position(weight):
        controller = {"name": "stochastic", "stochastic": {"scenarios": 20, "cvar_weight": weight}}
        return simulate("price-spike", {**ERRORS, **SHOP, "controller": controller}).timeseries["market.position_kw"]

    assert position(0.9).sum() > position(0).sum()


def test_cvar_refuses_a_quadratic_cost(simulate):
    controller = {"name": "stochastic", "stochastic": {"cvar_weight": 0.5}}
    with pytest.raises(cosim.InputError, match="quadratic cost of a.roof"):
        simulate("price-spike", {"controller": controller, "sites.a.devices.roof.cost_per_kw2_h": 1e-5})


def test_hedged_carries_cheap_evening_energy_past_midnight_but_not_past_the_run(simulate):
    battery = {"type": "battery", "capacity_kwh": 1000, "charge_kw": 500, "discharge_kw": 500}
    prices = {"market.price_per_mwh": {"values": [100, 60, 20], "step": "8h"}}
    base = {**SHOP, **prices, "sites.a.devices.battery": battery, "days": 3}
    hedged, mpc = (simulate("price-spike", {**base, "controller": name}) for name in ("hedged", "mpc"))
    levels = hedged.timeseries["a.battery.level_kwh"]
    assert (levels.iloc[23], levels.iloc[-1]) == pytest.approx((1000, 500))
    assert hedged.total_cost < mpc.total_cost
