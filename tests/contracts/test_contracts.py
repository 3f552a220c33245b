"""Contracts in closed loop, against bills that are worked out by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cosim

pytestmark = pytest.mark.usefixtures("own_types")
DEALS = Path(__file__).with_name("deals.py")
FORWARD = {"type": "forward", "price_per_mwh": 70}
OPTIMISERS = ["day_ahead", "mpc", "three_stage", "tracking", "stochastic", "hedged", "oracle"]


def shop(contracts, plugin=DEALS, **overrides):
    """100 kW for two days. Power costs 50 at night and 100 by day."""
    head = {"format": 1, "name": "shop", "start": "2024-06-03", "timezone": "UTC", "days": 2, "step": "1h"}
    market = {"price_per_mwh": {"values": [50, 100, 100], "step": "8h"}, "sell_factor": 0.5, "connection_kw": 300}
    sites = {"a": {"devices": {"shop": {"type": "load", "demand_kw": 100}}}}
    data = head | {"market": market, "sites": sites, "contracts": contracts, "plugins": [plugin]}
    return cosim.load_scenario(data, overrides)


@pytest.mark.parametrize("lead", [0, 2, 20])
@pytest.mark.parametrize("controller", OPTIMISERS)
def test_optimisers_order_at_gates_where_it_pays(controller, lead):
    results = cosim.run(shop({"deal": FORWARD | {"lead": lead}}), controller=controller, report=False)
    assert results.timeseries["market.deal.kw"].tolist() == pytest.approx(2 * ([0] * 8 + [60] * 16))
    by_day = 8 * 100 * 0.05 + 16 * (60 * 0.07 + 40 * 0.1)
    assert results.total_cost == pytest.approx(2 * by_day)
    assert results.summary["imbalance_kwh"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("gate_closure", [None, "12:00"])
@pytest.mark.parametrize("controller", ["day_ahead", "mpc"])
def test_orders_across_midnight_match_what_was_bid(own_types, controller, gate_closure):
    """A plan of its own for such a delivery would rather use the battery that evening, but is never executed."""
    plugin = own_types / "deals.py"
    plugin.write_text(DEALS.read_text().replace("range(0, clock.steps, 12)", "range(6, clock.steps - 12, 12)"))
    battery = {"type": "battery", "capacity_kwh": 200, "charge_kw": 50, "discharge_kw": 50}
    changes = {"sites.a.devices.battery": battery, "market.gate_closure": gate_closure}
    results = cosim.run(shop({"deal": FORWARD | {"lead": 9}}, plugin, **changes), controller=controller, report=False)
    assert results.summary["imbalance_kwh"] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("lead", [2, 20])
def test_the_oracle_orders_in_short_windows_what_it_would_in_one(lead):
    battery = {"type": "battery", "capacity_kwh": 200, "charge_kw": 50, "discharge_kw": 50}

    def cost(window_days):
        changes = {"days": 4, "sites.a.devices.battery": battery, "controller.window_days": window_days}
        scenario = shop({"deal": FORWARD | {"lead": lead}}, **changes)
        return cosim.run(scenario, controller="oracle", report=False).total_cost

    assert cost(1) == pytest.approx(cost(4))


def test_tracking_orders_by_the_day_plan_however_far_it_tracks():
    scenario = shop({"deal": FORWARD}, controller={"name": "tracking", "horizon_hours": 24})
    results = cosim.run(scenario, report=False)
    assert results.timeseries["market.deal.kw"].tolist() == pytest.approx(2 * ([0] * 8 + [60] * 16))


@pytest.mark.parametrize("controller", ["rules", *OPTIMISERS])
def test_what_a_contract_delivers_counts_against_the_position(controller):
    wind = {"type": "wind_share", "available_kw": 30}
    results = cosim.run(shop({"wind": wind}), controller=controller, report=False)
    costs = results.summary["costs"]
    assert costs["wind"] == pytest.approx(48 * 30 * 0.05)
    assert costs["day_ahead"] == pytest.approx(2 * 70 * (8 * 0.05 + 16 * 0.1))
    assert costs["imbalance"] == pytest.approx(0, abs=1e-6)


def test_a_contracts_series_reaches_controllers_only_as_a_forecast():
    seen = []

    class Watcher(cosim.Controller):
        def act(self, observation):
            seen.append(observation)
            return {}

    scenario = shop({"wind": {"type": "wind_share", "available_kw": 30}}, forecast={"model": "bias", "bias": 0.5})
    cosim.run(scenario, controller=Watcher(), report=False)
    assert seen[0].forecasts["market.wind.available_kw"] == pytest.approx(45)
    assert not hasattr(seen[0].plant.contracts["wind"], "available_kw")


class Buyer(cosim.Controller):
    def __init__(self, answer):
        self.answer = answer

    def order(self, contract, observation):
        assert (contract, observation.steps_left) == ("deal", 12)
        assert np.isnan(observation.orders["deal"].values["kw"]).all()
        return self.answer

    def act(self, observation):
        return {}


def test_a_users_orders_are_delivered_by_period_and_clipped_with_a_count():
    results = cosim.run(shop({"deal": FORWARD}), controller=Buyer({"kw": [10, 20, 99]}), report=False)
    assert results.timeseries["market.deal.kw"].tolist() == 4 * ([10] * 4 + [20] * 4 + [60] * 4)
    assert results.summary["bids_clipped"] == 4


@pytest.mark.parametrize(
    ("answer", "message"), [({"kv": [1] * 3}, "not a known order"), ({"kw": [1]}, "has 3 periods")]
)
def test_a_wrong_order_stops_the_run(answer, message):
    with pytest.raises(cosim.RunError, match=f"Buyer.order returned .*{message}"):
        cosim.run(shop({"deal": FORWARD}), controller=Buyer(answer), report=False)


@pytest.mark.parametrize("controller", ["mpc", "oracle"])
def test_orders_that_were_placed_before_midnight_survive_a_resume(controller):
    def interrupt(share):
        if share > 0.6:
            raise KeyboardInterrupt

    changes = {"forecast.nrmse": 0.1, "market.gate_closure": "12:00", "controller": controller}
    scenario = shop({"deal": FORWARD | {"price_per_mwh": 30}}, **changes)
    with pytest.raises(KeyboardInterrupt):
        cosim.run(scenario, out="broken", progress=interrupt, report=False)
    resumed = cosim.run(scenario, out="broken", resume=True, report=False).timeseries
    assert resumed["market.deal.kw"].iloc[24] == pytest.approx(60)
    pd.testing.assert_frame_equal(resumed, cosim.run(scenario, report=False).timeseries, check_exact=True)


@pytest.mark.parametrize(
    ("old", "new", "error", "message"),
    [
        ("start + 13", "start + 17", cosim.InputError, "contracts.deal: .* overlaps"),
        ("max(start - self.lead, 0)", "start + 1", cosim.InputError, "contracts.deal: .* is not due"),
        ('{"kw": (0.0, 60.0)}', "{}", cosim.InputError, "contracts.deal: it has `gates` but nothing to order"),
        ('{"pool": step.orders', '{"poll": step.orders', cosim.RunError, "contracts.deal: .*not a known account"),
        ("Settlement(step.orders", "Settlement(float('nan') * step.orders", cosim.RunError, "NaN for 'cost'"),
        ("mwh / 1e3)\n", "mwh, {'sum': 1})\n", cosim.RunError, "'sum', which is not a known key"),
        ("mwh / 1e3)\n", "mwh, by_account={'a': 1})\n", cosim.RunError, "'a', which is not a known account"),
    ],
)
def test_a_contract_that_misbehaves_is_named(own_types, old, new, error, message):
    (plugin := own_types / "deals.py").write_text(DEALS.read_text().replace(old, new))
    with pytest.raises(error, match=message):
        cosim.run(shop({"deal": FORWARD}, plugin), controller="rules", report=False)
