"""What a scaled observation holds, and where its scales come from."""

import numpy as np
import pytest

pytest.importorskip("gymnasium")
IDLE = {"name": "ScaledPlant", "setpoints": ["a.battery"], "bids": False}
BUSES = {"type": "electric_vehicles", "arrivals_per_h": 1, "chargers": 4, "charger_kw": 20, "need_kwh": 40}


def in_own_units(env, vector, quantity):
    places = [name.partition("[")[0] == quantity for name in env.observation_names]
    return vector[places] * env.encoding.observations.scales[quantity].unit


def after(env, steps, **setpoints):
    seen, _ = env.reset(seed=1)
    for _ in range(steps):
        seen, *_ = env.step(env.action(setpoints))
    return seen


def test_the_lookahead_crosses_midnight_and_ends_with_the_run(make):
    env = make(lookahead_hours=30, **IDLE)
    seen = after(env, 20)
    prices = np.resize(np.repeat([40, 30, 90, 20, 15, 120, 70], 3), 48)
    assert in_own_units(env, seen, "prices.buy") == pytest.approx([*prices[20:], 0, 0])
    assert in_own_units(env, seen, "time.hours_left") == pytest.approx([28])
    roof_kw = env.observation.ahead(30).forecasts["a.roof"]
    assert in_own_units(env, seen, "forecasts.a.roof")[:28] == pytest.approx(roof_kw) and roof_kw[4:].any()
    positions_kw = in_own_units(env, seen, "positions.pool")
    assert positions_kw[:4].all() and not positions_kw[4:].any()
    assert in_own_units(env, seen, "time.day_sin") == pytest.approx(np.sin(2 * np.pi * 20 / 24))


def test_the_lookahead_reaches_past_a_short_day(make):
    env = make({"start": "2024-03-30", "timezone": "Europe/Berlin", "days": 3, "step": "30min"}, **IDLE)
    assert in_own_units(env, after(env, 47), "prices.buy").all()


def test_the_dict_form_holds_the_flat_one(make):
    flat, _ = make(form="flat").reset()
    parts, _ = make(form="dict").reset()
    assert list(parts) == ["time", "state", "measured", "forecasts", "prices", "positions"]
    assert flat.dtype == np.float32 and np.array_equal(np.concatenate(list(parts.values())), flat)


def test_bounds_are_the_ratings(make):
    env = make(**IDLE)
    bounds = {name: (scale.low, scale.high) for name, scale in env.encoding.observations.scales.items()}
    assert bounds["state.a.tank"] == (0, 100)
    assert bounds["measured.a.battery.power_kw"] == (-100, 100)
    assert bounds["measured.a.stack.power_kw"] == (0, 300)
    assert bounds["measured.a.cars.power_kw"] == (0, 40)
    assert bounds["positions.pool"] == (-500, 500)


def test_scales_tell_nothing_of_the_truth(make):
    def ppa(kw):
        return {"wind": {"type": "ppa", "available_kw": kw, "price_per_mwh": 50}}

    other_truth = {
        "start": "2024-12-01",
        "days": 1,
        "seed": 9,
        "contracts": ppa(2000),
        "market.price_per_mwh": 900,
        "sites.a.devices.shop.demand_kw": 400,
        "sites.a.devices.roof.available_kw": 1,
        "sites.a.devices.stack.max_kw": 200,
        "sites.a.devices.stack.believed": {"max_kw": 300},
    }
    assert make({"contracts": ppa(20)}, name="ScaledPlant").encoding == make(other_truth, name="ScaledPlant").encoding


def test_options_do_not_rescale(make):
    env = make(**IDLE)
    env.reset(options={"sites.a.devices.battery.charge_kw": 400})
    env.step(np.array([0.5], np.float32))
    assert env.observation.measured["a.battery"]["power_kw"] == 50


def test_clipping_is_counted_and_told(make):
    env = make(lookahead_hours=1, ranges={"prices.buy": (0, 35), "setpoints.a.battery": (0, 10)}, **IDLE)
    with pytest.warns(UserWarning, match="prices.buy: 40 lies outside 0 to 35.*ranges="):
        seen, info = env.reset()
    assert seen in env.observation_space and info["clipped"] == 1
    assert [env.step(np.zeros(1))[4]["clipped"] for _ in range(4)] == [1, 1, 0, 0]
    assert env.clipped == {"prices.buy": 3}
    assert env.observation.measured["a.battery"]["power_kw"] == 5


def test_prices_have_fees_and_the_state_has_the_peak(make):
    contracts = {
        "levy": {"type": "fee", "import_per_mwh": 25},
        "peak": {"type": "demand_charge", "per_kw": 9, "over": "1h"},
    }
    env = make({"days": 1, "contracts": contracts, "market.billing": "meter"}, **IDLE)
    seen = after(env, 24, **{"a.battery": 100})
    peak_kw = env.results.timeseries["market.metered_kw"].max()
    assert in_own_units(env, seen, "state.market.peak.peak_kw") == pytest.approx([peak_kw])
    assert in_own_units(env, after(env, 0), "prices.buy")[0] == pytest.approx(65)


def test_flexible_vehicles_are_summed_by_step(make):
    env = make(
        {"days": 1, "sites.a.devices.cars": BUSES | {"flexible": True, "stay_hours": 8}},
        **IDLE | {"setpoints": ["a.cars"]},
    )
    seen = after(env, 6)
    vehicles = env.observation.vehicles("a.cars")
    due_kwh, chargers_kw = np.zeros(24), np.zeros(24)
    for vehicle in vehicles:
        due_kwh[int(vehicle.hours_left)] += vehicle.need_kwh
        chargers_kw += 20 * np.clip(vehicle.hours_left - np.arange(24), 0, 1)
    assert len(vehicles) > 1 and due_kwh.any()
    assert in_own_units(env, seen, "vehicles.a.cars.due_kwh") == pytest.approx(due_kwh)
    assert in_own_units(env, seen, "vehicles.a.cars.chargers_kw") == pytest.approx(chargers_kw)
    assert in_own_units(env, seen, "state.a.cars.plugged_in") == pytest.approx([len(vehicles)])

    for _ in range(18):
        seen, *_ = env.step(env.action())
    left_kwh = sum(vehicle.need_kwh for vehicle in env.observation.vehicles("a.cars"))
    assert left_kwh and in_own_units(env, seen, "state.a.cars.lacking_kwh") == pytest.approx([left_kwh])


@pytest.mark.parametrize("announced", [False, True])
def test_only_an_announced_outage_is_seen_ahead(make, announced):
    event = {
        "type": "outage",
        "device": "a.stack",
        "start": "2024-06-03 05:00",
        "duration": "2h",
        "announced": announced,
    }
    env = make({"events": [event]}, **IDLE)
    assert (
        list(np.flatnonzero(in_own_units(env, after(env, 0), "forecasts.a.stack.available") == 0)) == [5, 6] * announced
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["charging-hub", "wind-pv-hydrogen"])
def test_random_actions_stay_within_the_bounds(make, name):
    env = make({"days": 1, "step": "1h", "grid": None}, name="ScaledPlant", source=name)
    env.action_space.seed(0)
    env.reset()
    done = False
    while not done:
        seen, _, done, _, _ = env.step(env.action_space.sample())
        assert seen in env.observation_space
    assert not env.clipped
