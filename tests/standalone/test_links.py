"""Worlds that mosaik would run, but whose results would not be what the user means."""

import mosaik
import numpy as np
import pytest
from cosim.simulators.market import Market

from cosim.errors import InputError, RunError

BATTERY = {"capacity_kwh": 400, "charge_kw": 200, "discharge_kw": 200}
METER = {"billing": "meter", "price_per_mwh": 100}
LEVY = {"levy": {"type": "fee", "import_per_mwh": 10}}
LAST_STEP = {"time_shifted": True, "initial_data": {"measurements": None}}


@pytest.mark.parametrize(
    ("of_load", "message"),
    [
        ({"step_size": 900}, "Market_0.power_kw: Loads-0.Load_0 has steps of 15 minutes, and this simulator of 60"),
        ({"start": "2024-06-03", "timezone": "Europe/Berlin"}, "starts at 2024-06-02 22:00 UTC, and this simulator at"),
    ],
)
def test_simulators_that_count_time_differently_are_refused(bench, of_load, message):
    market = bench.start("Market", start="2024-06-03").Market(**METER)
    bench.connect(bench.start("Loads", **of_load).Load(demand_kw=5), market, "power_kw")
    with pytest.raises(RunError, match=message):
        bench.run(hours=1)


def test_a_source_with_longer_steps_holds_its_mean(bench):
    market = bench.start("Market", start="2024-06-03", step_size=900).Market(**METER)
    bench.connect(bench.start("Loads").Load(demand_kw=np.float32(40)), market, "power_kw")
    bench.watch(market, "cost")
    assert bench.run(hours=1)[market]["cost"] == pytest.approx([1] * 4)


def test_the_aggregator_must_step_with_what_it_measures(bench):
    aggregator = bench.start("Aggregator", start="2024-06-03", step_size=900, controller="rules")
    aggregator.Market(connection_kw=500, **METER)
    bench.connect(
        bench.start("Batteries").Battery(**BATTERY), aggregator.Battery(**BATTERY), "measurements", **LAST_STEP
    )
    with pytest.raises(RunError, match="measurements: .* give both the same `step_size`"):
        bench.run(hours=1)


def test_a_price_that_stops_arriving_is_not_taken_for_zero():
    market = Market()
    market.init("Market", step_size=3600, start="2024-06-03")
    market.create(1, "Market", name="meter", billing="meter", contracts=LEVY)
    market.step(0, {"meter": {"power_kw": {"a.b": 5}, "price_per_mwh": {"c.d": 100}}}, 86400)
    with pytest.raises(RunError, match="meter.price_per_mwh: c.d sends it in some steps only"):
        market.step(3600, {"meter": {"power_kw": {"a.b": 5}}}, 86400)


def test_with_mosaiks_cache_a_none_is_not_taken_for_no_setpoint():
    config = {
        "Batteries": {"python": "cosim.simulators.batteries:Batteries"},
        "Input": {"python": "mosaik.basic_simulators:InputSimulator"},
    }
    with mosaik.World(config, skip_greetings=True, configure_logging=False) as world:
        source = world.start("Input", step_size=3600).Function(function=lambda time: None if time else 10)
        world.connect(source, world.start("Batteries", step_size=3600).Battery(**BATTERY), ("value", "setpoint"))
        with pytest.raises(RunError, match=r"at step 1 .* use `World\(cache=False\)`"):
            world.run(until=7200, print_progress=False)


def test_a_tank_that_nothing_feeds_says_so(bench):
    bench.start("Hydrogen").HydrogenTank(max_kg=10, initial_kg=5)
    bench.run(hours=2)
    with pytest.warns(UserWarning, match=r"it got no setpoint, and so stood still.*\(steps: 2\)"):
        bench.world.shutdown()


def test_two_entities_cannot_be_one_device(bench):
    sites = bench.start("Sites")
    sites.Load(name="shop", demand_kw=1)
    with pytest.raises(InputError, match="site.shop would be the same as the entity 'shop'"):
        sites.Load(name="shop", site="site", demand_kw=100)


def test_a_device_cannot_escape_its_site_by_a_slip(bench):
    sites = bench.start("Sites")
    sites.Site(name="depot", connection_kw=5)
    sites.Load(site="Depot", demand_kw=100)
    with pytest.raises(InputError, match="Load_0.site: no Site is named 'Depot'; did you mean 'depot'"):
        bench.run(hours=1)


def test_no_default_is_made_from_a_series_that_has_not_arrived(bench):
    sites = bench.start("Sites", connection_kw=60)
    stay = {"arrival": "18:00", "departure": "06:00", "arrival_soc": 0.3, "departure_soc": 0.9}
    sites.ParkedVehicles(name="vans", **BATTERY, **stay)
    bench.send(sites.Load(), "demand_kw", [45])
    with pytest.raises(InputError, match="vans.initial_soc: missing"):
        bench.run(hours=1)


def test_a_parameter_that_an_input_leaves_idle_is_pointed_out(bench):
    bench.send(bench.start("Renewables").Wind(rated_kw=100, hub_height_m=120, cut_in_m_per_s=2), "speed_m_per_s", [9])
    with pytest.warns(UserWarning, match="Wind_0.hub_height_m: no effect, since `speed_m_per_s` is used as given"):
        bench.run(hours=1)


@pytest.mark.parametrize(
    ("positions", "message"), [([50, 60], "it changes within a `period`"), ([1e5], "100000 is outside")]
)
def test_a_position_keeps_the_markets_rules(positions, message):
    market = Market()
    market.init("Market", step_size=900, start="2024-06-03")
    market.create(1, "Market", name="meter", price_per_mwh=50, period="1h", connection_kw=100)
    with pytest.raises(RunError, match=message):
        for step, kw in enumerate(positions):
            market.step(900 * step, {"meter": {"power_kw": {"a.b": 5}, "position_kw": {"c.d": kw}}}, 86400)


def test_a_bill_for_part_of_a_day_is_pointed_out(bench):
    bench.send(bench.start("Market", start="2024-06-03").Market(contracts=LEVY, **METER), "power_kw", [5])
    with pytest.warns(UserWarning, match="the world ends within a day"):
        bench.run(hours=1)


def test_the_aggregator_plans_within_a_grid(bench):
    grid = {"network": "case33bw", "load_scale": 0.4, "enforce_limits": True}
    aggregator = bench.start("Aggregator", start="2024-06-03", controller="day_ahead", grid=grid)
    aggregator.Market(price_per_mwh={"values": [1, *[500] * 23], "step": "1h"}, connection_kw=5000)
    aggregator.Site(name="site", bus=np.int64(17))
    battery = aggregator.Battery(capacity_kwh=8000, charge_kw=3000, discharge_kw=3000)
    bench.watch(battery, "setpoint")
    (charging_kw,) = bench.run(hours=1)[battery]["setpoint"]
    assert 50 < charging_kw < 1000  # the voltage at the feeder's far end allows no more
