"""Who saw which input when."""

import gc
from dataclasses import FrozenInstanceError
from types import FunctionType, ModuleType

import numpy as np
import pytest

import cosim


def event(kind, start, duration, **more):
    return {"events": [{"type": kind, "start": f"2024-06-{start}", "duration": duration, **more}]}


def test_measurements_are_of_the_step_before(watched):
    results, acts, _ = watched()
    table = results.timeseries
    assert [seen.step for seen in acts] == list(range(72))
    assert [seen.time for seen in acts] == list(table.index)
    assert acts[0].state["a.battery"] == 100 and not acts[0].measured
    assert [seen.state["a.battery"] for seen in acts[1:]] == list(table["a.battery.level_kwh"][:-1])
    assert [seen.measured["a.cars"]["power_kw"] for seen in acts[1:]] == list(table["a.cars.power_kw"][:-1])


def test_series_run_to_midnight_and_positions_are_the_bid(watched):
    results, acts, bids = watched()
    seen = acts[30]
    assert {len(series) for group in (seen.forecasts, seen.prices, seen.positions) for series in group.values()} == {18}
    assert list(seen.positions["pool"]) == list(results.timeseries["market.position_kw"][30:48])
    assert [(bid.step, bid.lead_steps, bid.days_left) for bid in bids] == [(0, 0, 2), (24, 0, 1), (48, 0, 0)]
    assert list(bids[1].forecasts["a.shop"]) == list(results.timeseries["a.shop.day_ahead_forecast_kw"][24:48])
    assert seen.errors["a.shop"].nrmse == 0.2


def test_a_price_forecast_is_what_is_bid_on_and_the_true_price_is_what_is_billed(watched):
    results, acts, bids = watched({"days": 1, "market.price_per_mwh.forecast": 55})
    assert list(acts[0].prices["buy"]) == list(results.timeseries["market.price_per_mwh"])
    assert set(bids[0].prices["buy"]) == set(results.timeseries["market.day_ahead_forecast_per_mwh"]) == {55}
    assert results.timeseries["market.price_per_mwh"].iloc[0] == 40


def test_an_observation_cannot_be_changed(watched):
    seen = watched({"days": 1})[1][5]
    with pytest.raises(FrozenInstanceError):
        seen.step = 0
    for mapping in (seen.state, seen.measured, seen.measured["a.shop"], seen.forecasts, seen.errors):
        with pytest.raises(TypeError):
            mapping["a.shop"] = 0
    with pytest.raises(ValueError):
        seen.forecasts["a.shop"].flags.writeable = True


def test_nothing_in_an_observation_leads_to_the_truth(watched):
    secret = 77.123456
    _, acts, bids = watched({"days": 1, "sites.a.devices.shop.demand_kw": {"values": [20, secret], "step": "12h"}})

    def holds_secret(root):
        found, queue = set(), [root]
        while queue:
            item = queue.pop()
            if id(item) in found or isinstance(item, type | ModuleType | FunctionType):
                continue
            found.add(id(item))
            if isinstance(item, float | np.ndarray) and np.isclose(item, secret, rtol=1e-12, atol=0).any():
                return True
            queue += [item.base] if isinstance(item, np.ndarray) else gc.get_referents(item)
        return False

    assert not any(holds_secret(seen) for seen in (bids[0], acts[0], acts[12]))
    assert holds_secret(acts[13]), "once it is measured, the search must find it"


def test_a_gate_closure_brings_the_bid_forward(watched):
    results, acts, bids = watched({"market.gate_closure": "12:00"})
    assert [(bid.step, bid.lead_steps, bid.time.hour) for bid in bids] == [(0, 0, 0), (24, 12, 0), (48, 12, 0)]
    assert bids[1].state == acts[12].state != acts[24].state
    table = results.timeseries[24:48]
    assert list(bids[1].prices["buy"]) == list(table["market.price_per_mwh"])
    assert list(bids[1].forecasts["a.shop"]) == list(table["a.shop.day_ahead_forecast_kw"])
    assert list(bids[1].net_demand_kw(["a"])) == pytest.approx(list(table["market.position_kw"]))
    assert list(acts[13].positions["pool"]) == list(results.timeseries["market.position_kw"][13:24])


@pytest.mark.parametrize(("start", "hours", "gate", "lead"), [("03-30", 23, "01:00", 22), ("10-26", 25, "01:00", 24)])
def test_daylight_saving_days_and_their_gates(watched, start, hours, gate, lead):
    clock = {"start": f"2024-{start}", "timezone": "Europe/Berlin", "market.gate_closure": gate}
    results, acts, bids = watched(clock)
    assert [(bid.steps_left, bid.lead_steps) for bid in bids] == [(24, 0), (hours, 23), (24, lead)]
    assert [seen.time.timestamp() for seen in acts] == [time.timestamp() for time in results.timeseries.index]


def test_lost_measurements_hold_their_last_value(watched):
    results, acts, _ = watched(event("lost_measurements", "03 22:00", "4h", devices=["a.battery"]))
    levels = results.timeseries["a.battery.level_kwh"].to_numpy()
    assert [seen.state["a.battery"] for seen in acts[21:27]] == [*[levels[20]] * 5, levels[25]]
    assert [seen.step for seen in acts if seen.lost_measurements == {"a.battery"}] == [22, 23, 24, 25]
    assert acts[24].state["a.tank"] == results.timeseries["a.tank.level_kg"].iloc[23]
    assert results.summary["steps_with_lost_measurements"] == 4


def test_a_missing_forecast_leaves_the_last_issue(watched):
    _, usual, _ = watched({"days": 1})
    results, acts, _ = watched({"days": 1} | event("missing_forecast", "03 08:00", "3h", devices=["a.shop"]))
    assert list(acts[10].forecasts["a.shop"]) == list(usual[7].forecasts["a.shop"][3:])
    assert list(acts[10].forecasts["a.shop"]) != list(usual[10].forecasts["a.shop"])
    assert list(acts[10].forecasts["a.roof"]) == list(usual[10].forecasts["a.roof"])
    assert list(acts[11].forecasts["a.shop"]) == list(usual[11].forecasts["a.shop"])
    assert [seen.step for seen in acts if seen.missing_forecasts == {"a.shop"}] == [8, 9, 10]
    assert results.summary["steps_with_missing_forecasts"] == 3


def test_a_missing_day_ahead_forecast_repeats_the_last_one(watched):
    _, acts, bids = watched(event("missing_forecast", "03 23:00", "2h"))
    assert "a.shop" in bids[1].missing_forecasts and not bids[2].missing_forecasts
    assert list(bids[1].forecasts["a.shop"]) == list(bids[0].forecasts["a.shop"]) == list(acts[24].forecasts["a.shop"])


@pytest.mark.parametrize(("announced", "knows"), [(False, [11]), (True, list(range(12)))])
def test_an_outage_is_a_surprise_unless_announced(watched, announced, knows):
    _, acts, _ = watched({"days": 1} | event("outage", "03 10:00", "2h", device="a.stack", announced=announced))
    assert [seen.step for seen in acts if "a.stack.available" in seen.forecasts] == knows
    assert "a.stack.available" not in acts[0].errors


def test_noise_does_not_depend_on_how_often_a_controller_looks(watched, run):
    seen = {}

    class Rarely(cosim.Controller):
        def act(self, observation):
            np.random.random(3)
            if observation.step == 40:
                seen.update(observation.forecasts)
            return {}

    run(controller=Rarely)
    for key, series in watched()[1][40].forecasts.items():
        assert list(series) == list(seen[key])
