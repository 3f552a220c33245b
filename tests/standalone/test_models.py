"""Entities, their inputs, and what is refused."""

import pandas as pd
import pytest
from cosim.simulators.batteries import Batteries

from cosim.errors import InputError, RunError

BATTERY = {"capacity_kwh": 400, "charge_kw": 200, "discharge_kw": 200}
LOSSLESS = BATTERY | {"charge_efficiency": 1, "discharge_efficiency": 1, "min_soc": 0, "max_soc": 1, "initial_soc": 0.5}
LAST_STEP = {"time_shifted": True, "initial_data": {"measurements": None}}
WASH = {"demand_kw": 10, "late_cost_per_kwh": 1}
CELL = {"max_kw": 50, "min_kw": 0, "kwh_per_kg": 17}
CARS = {"chargers": 5, "charger_kw": 50, "arrivals_per_h": 2, "need_kwh": 20}


@pytest.mark.parametrize("where", ["Batteries", "Remote"])
def test_each_battery_follows_its_own_setpoint_within_its_limits(bench, where):
    one, other = bench.start(where).Battery.create(2, **LOSSLESS)
    bench.send(one, "setpoint", [150, 150, -500])
    bench.send(other, "setpoint", [-30, None, 0])
    for battery in (one, other):
        bench.watch(battery, "power_kw", "level_kwh", "setpoints_adjusted")
    seen = bench.run(hours=3)
    assert seen[one] == {"power_kw": [150, 50, -200], "level_kwh": [350, 400, 200], "setpoints_adjusted": [0, 1, 1]}
    assert seen[other]["level_kwh"] == [170, 170, 170]


def test_a_step_is_counted_in_the_worlds_ticks():
    simulator = Batteries()
    simulator.init("Batteries", time_resolution=60, step_size=15)
    (created,) = simulator.create(1, "Battery", **LOSSLESS)
    assert simulator.step(0, {created["eid"]: {"setpoint": {"a": 60, "b": 40}}}, max_advance=30) == 15
    assert simulator.get_data({created["eid"]: ["level_kwh"]}) == {"Battery_0": {"level_kwh": 225}}


@pytest.mark.parametrize(
    ("simulator", "model", "keys", "inputs", "output", "expected"),
    [
        ("Renewables", "Wind", {"rated_kw": 100}, {"speed_m_per_s": 12}, "power_kw", -100),
        ("Renewables", "PV", {}, {"available_kw": 70, "setpoint": 50}, "power_kw", -50),
        ("Loads", "Load", {}, {"demand_kw": -8}, "power_kw", -8),
        ("Loads", "Load", {"demand_kw": 10}, {"price_per_kwh": 0.3}, "cost", -3),
        ("Loads", "ShiftableLoad", WASH, {"setpoints": {"shift_kw": -4}}, "owed_kwh", 4),
        ("Heat", "HeatLoad", {}, {"demand_kw": 30}, "heat_kw", 30),
        ("Heat", "HeatPump", {"max_kw": 10}, {"cop": 3, "setpoint": 5}, "heat_kw", -15),
        ("Heat", "HeatPump", {"max_kw": 9, "supply_c": 46.85}, {"temperature_c": 10.85}, "cop", 0.45 * 320 / 36),
        ("Heat", "HeatStore", {"max_kwh": 50, "initial_kwh": 20}, {"setpoint": -5}, "level_kwh", 15),
        ("Heat", "HeatVent", {"max_kw": 50}, {"setpoint": 5}, "heat_kw", 5),
        ("Hydrogen", "HydrogenPurchase", {"max_kg_per_h": 9}, {"price_per_kg": 7, "setpoint": 2}, "cost", 14),
        ("Hydrogen", "FuelCell", CELL, {"setpoint": -34}, "hydrogen_kg_per_h", 2),
        ("Generators", "Generator", {"max_kw": 50, "min_kw": 0, "cost_per_kwh": 0.2}, {"setpoint": -40}, "cost", 8),
    ],
)  # fmt: skip
def test_a_device_on_its_own_takes_series_and_setpoints_as_inputs(
    bench, simulator, model, keys, inputs, output, expected
):
    device = getattr(bench.start(simulator), model)(**keys)
    for attr, value in inputs.items():
        bench.send(device, attr, [value])
    bench.watch(device, output)
    assert bench.run(hours=1)[device][output] == pytest.approx([expected])


def test_a_price_that_arrives_sets_those_that_follow_from_it(bench):
    market = bench.start("Market", start="2024-06-03").Market(shortfall_factor=3, connection_kw=1500)
    for attr, values in {"price_per_mwh": [100, 40], "position_kw": [1000, 1000], "power_kw": [1000, 2000]}.items():
        bench.send(market, attr, values)
    bench.watch(market, "cost")
    assert bench.run(hours=2)[market]["cost"] == pytest.approx([100, 40 + 3 * 40])
    with pytest.warns(UserWarning, match=r"Market_0: the power was beyond its connection.*\(steps: 1\)"):
        bench.world.shutdown()


def test_a_tank_that_overflows_says_so(bench):
    tank = bench.start("Hydrogen").HydrogenTank(max_kg=10, initial_kg=5)
    bench.send(tank, "setpoint", [4, 4, 4])
    bench.watch(tank, "level_kg")
    assert bench.run(hours=3)[tank]["level_kg"] == [9, 10, 10]
    with pytest.warns(UserWarning, match=r"Hydrogen-0: HydrogenTank_0: .* balance did not close.*\(steps: 2\)"):
        bench.world.shutdown()


def test_vehicles_are_drawn_by_seed_and_name_and_never_alike_by_accident(bench):
    unnamed = [bench.start("Vehicles").ElectricVehicles(**CARS) for _ in range(2)]
    named = [bench.start("Vehicles", seed=seed).ElectricVehicles(name="cars", **CARS) for seed in (1, 1, 2)]
    for cars in (*unnamed, *named):
        bench.watch(cars, "arrivals")
    first, second, one, same, other_seed = (outputs["arrivals"] for outputs in bench.run(hours=12).values())
    assert first != second and one == same != other_seed


def test_a_plugins_type_is_public_in_the_simulator_that_names_it(bench, own_types, request):
    plugin = request.config.rootpath / "examples" / "heat_pump.py"
    with_plugin, without = bench.start("Heat", plugins=[str(plugin)]), bench.start("Heat")
    own, built_in = with_plugin.HeatPump(max_kw=10), without.HeatPump(max_kw=10, supply_c=46.85, temperature_c=10.85)
    bench.send(own, "cop", [30])  # which the built-in type would refuse
    for pump in (own, built_in):
        bench.send(pump, "setpoint", [2])
        bench.watch(pump, "heat_kw")
    seen = bench.run(hours=1)
    assert seen[own]["heat_kw"] + seen[built_in]["heat_kw"] == pytest.approx([-60, -8])


def test_a_users_subclass_of_a_simulator_is_the_one_that_runs():
    class Counting(Batteries):
        def readings(self, *arguments):
            return super().readings(*arguments) | {"answer": 42}

    simulator = Counting()
    meta = simulator.init("Mine", step_size=3600, outputs=["answer"])
    simulator.create(1, "Battery", name="b", **BATTERY)
    simulator.step(0, {}, max_advance=3600)
    assert "answer" in meta["models"]["Battery"]["attrs"]
    assert simulator.get_data({"b": ["answer"]}) == {"b": {"answer": 42}}


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"step_size": None}, "Batteries-0: step_size: missing; .* an hour is 3600"),
        ({"step_size": 1}, r"step_size: 1 cannot be used; give the ticks in one of 1, 5, 10, 15, 30, 60 minutes"),
        ({"step_size": "1h"}, "step_size: '1h' cannot be used"),
        ({"timzone": "UTC"}, "timzone: unknown parameter; did you mean 'timezone'"),
        ({"timezone": "Berlin"}, "Batteries-0: timezone: 'Berlin' is not a time zone"),
        ({"start": pd.Timestamp("2024-06-03", tz="Europe/Berlin")}, "its zone as `timezone`"),
        ({"start": "3 June"}, "Batteries-0: start: cannot read '3 June'"),
    ],
)
def test_a_wrong_start_is_refused(bench, params, message):
    with pytest.raises(InputError, match=message):
        bench.start("Batteries", **params).Battery(**BATTERY)


@pytest.mark.parametrize(
    ("simulator", "model", "keys", "message"),
    [
        ("Batteries", "Battery", BATTERY | {"capacity_kwh": -4}, "^Batteries-0: Battery_0.capacity_kwh: should be"),
        ("Batteries", "Battery", {"name": "b", "capacity_kwh": 4}, "^Batteries-0: b.charge_kw: missing; add it"),
        ("Batteries", "Battery", BATTERY | {"capacity_kwh": 0}, "capacity_kwh: it is 0"),
        ("Batteries", "Battery", BATTERY | {"charge_from_grid": False}, "create them all in .*Sites"),
        ("Batteries", "Battery", BATTERY | {"fmu": {"file": "a.fmu", "outputs": {}}}, "only `cosim.run` steps an FMU"),
        ("Hydrogen", "Compressor", {"kwh_per_kg": 2}, "create them all in .*Sites"),
        ("Hydrogen", "HydrogenTank", {"max_kg": 5, "initial_kg": 9}, r"HydrogenTank_0: keep .* initial_kg \(9\)"),
        ("Renewables", "PV", {"rated_kw": 5, "weather": "greensboro"}, "PV_0.weather: it depends on the date"),
        ("Market", "Market", {"price_per_mwh": 50}, "Market_0: it depends on the date"),
        ("Grid", "Bus", {}, "Bus_0.index: give pandapower's index"),
        ("Grid", "Grid", {"network": "case33bw", "min_voltage_pu": 95}, "^Grid-0: Grid_0.min_voltage_pu: should be"),
        ("Sites", "Site", {"connection_kw": 5}, "name: missing"),
        ("Sites", "Site", {"name": "depot", "connection_kw": -5}, "^Sites-0: depot.connection_kw: should be"),
        ("Renewables", "PV", {"rated_kw": 5, "temperature_c": 9}, "give both, or connect both"),
    ],
)
def test_wrong_parameters_are_refused_when_the_entity_is_created(bench, simulator, model, keys, message):
    with pytest.raises(InputError, match=message):
        getattr(bench.start(simulator), model)(**keys)


@pytest.mark.parametrize(
    ("keys", "inputs", "message"),
    [
        ({}, {}, "at step 0 .time 0., PV_0.available_kw: missing; give .* as a parameter, or connect it"),
        ({"available_kw": 5}, {"available_kw": 4}, "its parameters already give this"),
        ({"rated_kw": 5}, {"available_kw": 5000}, "PV_0.available_kw: 5000 is outside 0 to 5"),
        ({}, {"available_kw": float("nan")}, "sent nan; send a finite number"),
        ({}, {"available_kw": None}, "sent None; send a finite number"),
        ({}, {"irradiance_w_per_m2": 500}, "PV_0.rated_kw: missing"),
        ({"rated_kw": 5}, {"available_kw": 1, "temperature_c": 9}, "both connected"),
        ({"available_kw": 5}, {"power_kw": 4}, "PV_0.power_kw: this is an output"),
        ({"available_kw": 5}, {"setpoints": {"reactive_kvar": 4}}, "it has no setpoint 'reactive_kvar'"),
        ({"available_kw": 5}, {"setpoints": {"main": 4}, "setpoint": 3}, "both set it"),
    ],
)
def test_wrong_inputs_stop_the_world(bench, keys, inputs, message):
    roof = bench.start("Renewables").PV(**keys)
    for attr, value in inputs.items():
        bench.send(roof, attr, [value])
    with pytest.raises(RunError, match=message):
        bench.run(hours=1)


def test_an_output_that_the_parameters_do_not_give_is_refused(bench):
    bench.watch(bench.start("Hydrogen").HydrogenTank(max_kg=10, initial_kg=5), "pressure_bar")
    with pytest.raises(InputError, match="HydrogenTank_0.pressure_bar: with its parameters it has no such output"):
        bench.run(hours=1)


def test_a_file_must_cover_the_worlds_run(bench, tmp_path):
    file = tmp_path / "shop.csv"
    file.write_text("time,demand [kW]\n" + "".join(f"2024-06-03 {hour:02}:00Z,5\n" for hour in range(24)))
    bench.start("Loads", start="2024-06-03").Load(name="shop", demand_kw={"file": str(file)})
    with pytest.raises(InputError, match=r"^Loads-0: shop.demand_kw: .*shop\.csv"):
        bench.run(hours=25)


def test_the_market_refuses_to_exempt_a_device_that_it_cannot_see(bench):
    fee = {"type": "fee", "import_per_mwh": 5, "exempt": ["site.stack"]}
    with pytest.raises(InputError, match="Market_0.contracts.levy.exempt: a Market sees only the total"):
        bench.start("Market", start="2024-06-03").Market(contracts={"levy": fee})


def aggregator_with_market(bench, controller="rules", **keys):
    aggregator = bench.start("Aggregator", start="2024-06-03", controller=controller)
    aggregator.Market(price_per_mwh={"values": [20, 200], "step": "12h"}, connection_kw=500, **keys)
    return aggregator


def test_the_aggregator_never_plans_on_a_level_that_it_does_not_measure(bench):
    aggregator_with_market(bench).Battery(name="b", **BATTERY)
    with pytest.raises(RunError, match="at step 1 .*b.measurements: none arrived; connect them with"):
        bench.run(hours=2)


def test_a_further_setpoint_that_is_not_connected_is_pointed_out(bench):
    load = bench.start("Loads").ShiftableLoad(name="wash", **WASH)
    control = aggregator_with_market(bench, "mpc").ShiftableLoad(**load.extra_info)
    bench.connect(control, load, "setpoint")
    bench.connect(load, control, "measurements", **LAST_STEP)
    bench.run(hours=2)
    with pytest.warns(UserWarning, match="wash: the controller set more than its `setpoint`"):
        bench.world.shutdown()


@pytest.mark.parametrize(
    ("controller", "contracts", "message"),
    [
        ("oracle", None, "the oracle needs the truth"),
        (
            "rules",
            {"trading": {"type": "intraday", "price_per_mwh": 50}},
            "Market_0.contracts.trading: it takes orders",
        ),
    ],
)
def test_the_aggregator_refuses_what_it_cannot_do(bench, controller, contracts, message):
    aggregator_with_market(bench, controller, contracts=contracts).Load(demand_kw=5)
    with pytest.raises(InputError, match=message):
        bench.run(hours=1)
