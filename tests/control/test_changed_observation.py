"""Observations that a user has made or changed, as when handing forecasts of their own to a built-in controller."""

from dataclasses import fields, replace

import numpy as np
import pytest

import cosim
from cosim.control.hedged import Hedged
from cosim.control.rules import Rules

VAN = {"type": "parked_vehicles", "count": 1, "capacity_kwh": 60, "charge_kw": 11, "discharge_kw": 0}
VAN |= {"arrival": "18:00", "departure": "07:00", "arrival_soc": 0.3, "departure_soc": 0.8}
PLANT = {"days": 2, "step": "1h", "sites.a.devices": {"shop": {"type": "load", "demand_kw": 100}, "van": VAN}}


@pytest.fixture
def first_bid(simulate):
    seen = []

    class Watcher(cosim.Controller):
        def bid(self, observation):
            seen.append(observation)
            return super().bid(observation)

        def act(self, observation):
            return {}

    simulate("price-spike", PLANT, controller=Watcher())
    return seen[0]


def with_forecast(observation, key, value):
    return replace(observation, forecasts={**observation.forecasts, key: np.full(observation.steps_left, value)})


def test_looking_ahead_keeps_what_was_changed(first_bid):
    changed = with_forecast(with_forecast(first_bid, "a.shop", 130.0), "a.van.available", 0.0)
    changed = replace(changed, prices={name: 0 * prices for name, prices in changed.prices.items()})
    longer = changed.ahead(2).ahead(30)
    assert longer.forecasts["a.shop"].tolist() == [130] * 24 + [100] * 6
    assert longer.forecasts["a.van.available"].tolist() == [0] * 24 + [1] * 6
    assert not longer.prices["buy"][:24].any() and longer.prices["buy"][24:].all()
    assert first_bid.ahead(30).forecasts["a.shop"].tolist() == [100] * 30


@pytest.mark.parametrize("controller", [Rules, cosim.MPC, Hedged])
def test_a_controller_that_looks_past_midnight_bids_on_changed_forecasts(first_bid, controller):
    bid = controller().bid(with_forecast(first_bid, "a.shop", 130.0))
    assert bid["pool"][12] == pytest.approx(130)


@pytest.mark.parametrize("controller", [Rules, cosim.MPC, Hedged])
def test_an_observation_made_by_hand_needs_only_its_first_fields(first_bid, controller):
    by_hand = cosim.Observation(*(getattr(first_bid, each.name) for each in fields(first_bid)[:9]), days_left=1)
    assert controller().bid(by_hand)["pool"][12] == pytest.approx(100)
    assert by_hand.ahead(2).steps_left == 2
