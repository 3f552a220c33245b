"""Bidding under uncertainty."""

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.control.stochastic import Stochastic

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


def test_the_order_holds_with_a_generators_commitments(simulate):
    diesel = {"type": "generator", "max_kw": 150, "min_kw": 80, "cost_per_kwh": 0.06, "switch_cost": 3}
    slow = {"min_up_hours": 4, "min_down_hours": 3, "ramp_up_kw_per_h": 80, "ramp_down_kw_per_h": 80}
    controller = {"name": "stochastic", "exact": True, "stochastic": {"scenarios": 3, "report_value": True}}
    prices = {"market.price_per_mwh": {"values": [30, 60, 90, 55], "step": "6h"}}
    plant = {**SHOP, **prices, "sites.a.devices.diesel": diesel | slow}
    results = simulate("price-spike", {**ERRORS, **plant, "controller": controller})
    assert 0 < results.timeseries["a.diesel.on"].mean() < 1
    assert results.summary["value_of_perfect_information"] > 0
    assert results.summary["value_of_stochastic_solution"] > 0


def drawn_prices(simulate, market):
    """By name, each outcome's price in the first hour."""

    class Drawing(Stochastic):
        def bid(self, observation):
            seen.extend(self.outcomes(observation))
            raise KeyboardInterrupt

    seen = []
    with pytest.raises(KeyboardInterrupt):
        simulate("price-spike", {**SHOP, **{f"market.{k}": v for k, v in market.items()}}, controller=Drawing)
    return {name: np.array([outcome.prices[name][0] for outcome in seen]) for name in seen[0].prices}


UNCERTAIN = {"values": [70], "step": "1h", "forecast": {"model": "ar1", "nrmse": 0.2}}


def test_an_uncertain_shortfall_price_leaves_the_refund_alone(simulate):
    prices = drawn_prices(simulate, {"shortfall_price_per_mwh": UNCERTAIN})
    assert prices["shortfall"].std() > 1
    assert prices["surplus"] == pytest.approx(40)


def test_a_single_imbalance_price_stays_single(simulate):
    prices = drawn_prices(simulate, {"imbalance_price_per_mwh": UNCERTAIN})
    assert prices["shortfall"].std() > 1
    assert prices["surplus"] == pytest.approx(prices["shortfall"])


def test_factors_follow_an_uncertain_price_and_a_fixed_feed_in_price_does_not(simulate):
    prices = drawn_prices(simulate, {"price_per_mwh": UNCERTAIN, "sell_factor": None, "sell_price_per_mwh": 10})
    assert prices["buy"].std() > 1
    assert prices["shortfall"] == pytest.approx(2 * prices["buy"])
    assert [*prices["sell"], *prices["surplus"]] == pytest.approx([10] * 2 * len(prices["buy"]))


def test_buying_at_a_cheaper_real_time_price_is_not_counted_as_the_value_of_the_stochastic_solution(simulate):
    controller = {"name": "stochastic", "stochastic": {"scenarios": 3, "report_value": True}}
    cheap = {"market.shortfall_price_per_mwh": UNCERTAIN | {"values": [20]}, "market.surplus_factor": 0}
    summary = simulate("price-spike", {**SHOP, **cheap, "market.export_kw": 0, "controller": controller}).summary
    assert summary["value_of_stochastic_solution"] == pytest.approx(0, abs=1e-6)
