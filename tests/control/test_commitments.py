"""The planners with devices that bind them over time, and with events."""

from dataclasses import replace

import pytest

import cosim
from cosim.control.hedged import Hedged
from cosim.control.real_time import ThreeStage, Tracker

SHOP = {"type": "load", "demand_kw": 100}
DIESEL = {"type": "generator", "max_kw": 200, "min_kw": 50, "cost_per_kwh": 0.1, "switch_cost": 1}
SLOW = DIESEL | {"min_up_hours": 5, "min_down_hours": 3, "ramp_up_kw_per_h": 40, "ramp_down_kw_per_h": 40}
BATTERY = {"type": "battery", "capacity_kwh": 300, "charge_kw": 100, "discharge_kw": 100}
TANK = {"type": "hydrogen_tank", "max_kg": 40, "initial_kg": 20}
STACK = {"type": "electrolyser", "max_kw": 400, "kg_per_kwh": 0.02}


def site(prices, **devices):
    return {"sites.a.devices": devices, "market.price_per_mwh": {"values": prices, "step": f"{24 // len(prices)}h"}}


def cap(hour, hours, kw, **rest):
    return {"type": "power_cap", "import_kw": kw, "start": f"2024-06-03 {hour}", "duration": f"{hours}h", **rest}


def steps_that_needed_help(results):
    """When the local controller had to leave the setpoints. No customer may have been cut."""
    assert results.summary["unserved_kwh"] == pytest.approx(0, abs=1e-6)
    table = results.timeseries
    return table.index[table["control.setpoints_adjusted"] > 0].strftime("%H:%M").tolist()


def unforeseen(truth, forecast):
    return {"values": [truth], "step": "1h", "forecast": forecast}


def told_the_truth(kind, key, value):
    """A controller whose intraday forecast of one series is right, though the day-ahead one was not."""

    class Told(kind):
        def act(self, observation):
            known = 0 * observation.forecasts[key] + value
            return super().act(replace(observation, forecasts={**observation.forecasts, key: known}))

    return Told


@pytest.mark.parametrize("controller", ["day_ahead", "mpc", "oracle"])
def test_a_bid_at_the_gate_knows_what_will_be_running_at_midnight(simulate, controller):
    base = {**site([300, 20, 20, 300], shop=SHOP, diesel=SLOW), "days": 2, "controller": controller}
    base["controller.window_days"] = 1
    early, late = (simulate("price-spike", {**base, "market.gate_closure": gate}) for gate in ("12:00", None))
    assert early.total_cost == pytest.approx(late.total_cost)
    assert early.summary["setpoints_adjusted"] == 0


PLANTS = {
    "dear start": site([20, 150, 20, 20], diesel=DIESEL | {"switch_cost": 25}),
    "ramps": site([30, 900, 30, 900], diesel=SLOW),
    "cycling": site([25, 200, 25, 25], battery=BATTERY | {"cycling_cost_per_kwh": 0.02}),
    "degradation": site([25, 200, 25, 25], battery=BATTERY | {"degradation_cost": 100}),
    "declined sales": site(
        [200, 200],
        pumps={"type": "hydrogen_load", "demand_kg_per_h": 2, "firm_share": 0.5, "price_per_kg": 1},
        stack=STACK,
        tank=TANK,
    ),
}


@pytest.mark.parametrize("controller", ["three_stage", "tracking"])
@pytest.mark.parametrize("plant", PLANTS)
def test_a_last_stage_leaves_a_plan_alone_when_nothing_is_new(simulate, plant, controller):
    planned, followed = (simulate("price-spike", {**PLANTS[plant], "controller": c}) for c in ("day_ahead", controller))
    assert followed.total_cost == pytest.approx(planned.total_cost, abs=0.1)


def test_tracking_does_not_decline_sales_to_hide_a_deviation(simulate):
    shop = {"type": "load", "demand_kw": unforeseen(150, 100), "firm_share": 0.5, "price_per_kwh": 0.3}
    results = simulate("price-spike", site([50, 50], shop=shop), controller=told_the_truth(Tracker, "a.shop", 150))
    assert results.timeseries["a.shop.power_kw"].min() == pytest.approx(150, abs=0.01)


def test_the_last_stage_makes_more_hydrogen_for_a_customer(simulate):
    class Late(ThreeStage):
        def _correction(self, observation):
            return super()._correction(
                replace(observation, forecasts={"a.pumps": observation.forecasts["a.pumps"] / 2})
            )

    plant = site([50, 50], pumps={"type": "hydrogen_load", "demand_kg_per_h": unforeseen(4, 2)}, stack=STACK)
    results = simulate("price-spike", plant, controller=told_the_truth(Late, "a.pumps", 4))
    assert results.summary["unserved_kg"] == pytest.approx(0, abs=1e-4)


def test_mpc_replans_at_once_when_a_known_limit_changes(simulate):
    events = [cap("03:00", 3, 500, announced=True), cap("03:15", 2, 20)]
    plant = {**site([50, 50], shop=SHOP, battery=BATTERY | {"capacity_kwh": 900}), "step": "15min", "events": events}
    assert steps_that_needed_help(simulate("price-spike", plant)) == ["03:15"]


def test_hedged_meets_a_surprise_before_the_last_day(simulate):
    plant = {**site([50, 50], shop=SHOP, battery=BATTERY), "days": 2, "events": [cap("03:00", 2, 50)]}
    assert steps_that_needed_help(simulate("price-spike", {**plant, "controller": "hedged"})) == ["03:00"]


def test_hedged_neither_bids_into_an_outage_nor_expects_it_again(simulate):
    class Seen(Hedged):
        def bid(self, observation):
            if observation.days_left:
                tomorrow_kw = self._day_window(observation).forecasts["market.import_kw"][24:]
                assert tomorrow_kw.min() == observation.plant.import_kw
            return super().bid(observation)

    plant = {**site([50, 50], shop=SHOP, battery=BATTERY), "days": 2, "forecast": {"nrmse": 0.2}}
    results = simulate("price-spike", {**plant, "events": [cap("03:00", 2, 0, announced=True)]}, controller=Seen)
    assert results.timeseries["market.position_kw"][3:5].max() == pytest.approx(0, abs=1e-6)


def test_a_named_solver_that_cannot_solve_the_model_is_refused(simulate):
    plant = site([50, 50], diesel=DIESEL | {"cost_per_kw2_h": 1e-4})
    with pytest.raises(cosim.InputError, match="'highs' failed on a small mixed-integer quadratic model"):
        simulate("price-spike", {**plant, "controller.solver": "highs"})


def test_the_last_stage_puts_a_wash_off_before_it_sheds_a_customer(simulate):
    plant = site([50, 50], shop=SHOP, wash={"type": "shiftable_load", "demand_kw": 50, "up_share": 1})
    results = simulate("price-spike", {**plant, "events": [cap("03:00", 2, 100)], "controller": "three_stage"})
    assert results.summary["unserved_kwh"] == pytest.approx(0, abs=1e-6)


def test_the_oracle_is_not_misled_by_believed_parameters(simulate):
    def cost(believed):
        plant = site([20, 200], shop=SHOP, battery=BATTERY | {"believed": believed})
        return simulate("price-spike", {**plant, "controller": "oracle"}).total_cost

    assert cost({"capacity_kwh": 600}) == pytest.approx(cost({}))


@pytest.mark.parametrize("period", ["15min", "1h"])
def test_a_plan_does_not_speculate_on_a_recorded_imbalance_price(simulate, period):
    shop = {"type": "load", "demand_kw": {"values": [80, 120], "step": "30min"}}
    market = {"market.period": period, "market.imbalance_price_per_mwh": {"values": [80, 20], "step": "12h"}}
    plant = {**site([50, 50], shop=shop), **market, "step": "15min", "controller": "day_ahead"}
    assert simulate("price-spike", plant).total_cost == pytest.approx(100 * 24 * 0.05)
