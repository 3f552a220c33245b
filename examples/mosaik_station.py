"""A hydrogen station in plain mosaik, with no scenario file: pip install 'mosaik-csv>=2'

mosaik-csv reads the sunlight and the buses' demand, and writes the results. The input file is generated here.
"""

import math
from datetime import datetime, timedelta
from pathlib import Path

import mosaik

START, HOUR, HOURS = datetime(2024, 6, 3), 3600, 48
SIMULATORS = {
    "CSV": {"python": "mosaik_csv:CSV"},
    "Writer": {"python": "mosaik_csv_writer:CSVWriter"},
    "Renewables": {"python": "cosim.simulators.renewables:Renewables"},
    "Loads": {"python": "cosim.simulators.loads:Loads"},
    "Hydrogen": {"python": "cosim.simulators.hydrogen:Hydrogen"},
    "Batteries": {"python": "cosim.simulators.batteries:Batteries"},
    "Market": {"python": "cosim.simulators.market:Market"},
}
ROOF = {"rated_kw": 600}
STACK = {"max_kw": 400, "min_kw": 60, "kg_per_kwh": 0.019, "part_load": "pem", "startup_minutes": 10}
TANK = {"max_kg": 200, "initial_kg": 80, "leak_per_h": 0.0005}
BATTERY = {"capacity_kwh": 400, "charge_kw": 200, "discharge_kw": 200}


def write_inputs(file: Path) -> None:
    rows = ["time,sun,buses,stack,battery"]
    for hour in range(HOURS + 1):
        of_day = hour % 24
        sun = max(900 * math.sin((of_day - 6) / 14 * math.pi), 0) if 6 <= of_day <= 20 else 0
        buses = 18 if 19 <= of_day <= 22 else 0.5
        stack = 350 if 8 <= of_day <= 18 else 0
        battery = 80 if 10 <= of_day <= 15 else -40
        rows.append(f"{START + timedelta(hours=hour)},{sun:.1f},{buses:.1f},{stack:.1f},{battery:.1f}")
    file.write_text("\n".join(rows) + "\n")


def negative(flow: float) -> float:
    """A tank takes in what the others do not use up."""
    return -flow


def simulate(inputs: Path, results: Path) -> None:
    with mosaik.World(SIMULATORS, skip_greetings=True, configure_logging=False) as world:
        data = world.start("CSV", sim_start=str(START), datafile=str(inputs)).Data()
        writer = world.start("Writer", start_date=str(START), output_file=str(results)).CSVWriter()
        roof = world.start("Renewables", step_size=HOUR).PV(name="roof", **ROOF)
        buses = world.start("Loads", step_size=HOUR).HydrogenLoad(name="buses")
        battery = world.start("Batteries", step_size=HOUR).Battery(name="battery", **BATTERY)
        # mosaik cannot link a simulator to itself within a step, so the tank has one of its own.
        stack = world.start("Hydrogen", step_size=HOUR).Electrolyser(name="stack", **STACK)
        tank = world.start("Hydrogen", step_size=HOUR).HydrogenTank(name="tank", **TANK)
        market = world.start("Market", step_size=HOUR, start=START.date().isoformat())
        meter = market.Market(name="meter", billing="meter", price_per_mwh=120, sell_factor=0.5)

        world.connect(data, roof, ("sun", "irradiance_w_per_m2"))
        world.connect(data, buses, ("buses", "demand_kg_per_h"))
        world.connect(data, stack, ("stack", "setpoint"))
        world.connect(data, battery, ("battery", "setpoint"))
        for device in (stack, buses):
            world.connect(device, tank, ("hydrogen_kg_per_h", "setpoint"), transform=negative)
        for device in (roof, stack, battery):
            world.connect(device, meter, "power_kw")
        world.connect(tank, writer, "level_kg")
        world.connect(battery, writer, "level_kwh")
        world.connect(meter, writer, "metered_kw", "cost")
        world.run(until=HOURS * HOUR, print_progress=False)


if __name__ == "__main__":
    write_inputs(Path("station-inputs.csv"))
    simulate(Path("station-inputs.csv"), Path("station-results.csv"))
    print(Path("station-results.csv").read_text())
