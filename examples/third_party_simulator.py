"""Attaches a mosaik simulator by other authors, which finds the CO2 of the imports: pip install mosaik-emissions"""

import sys

from mosaik.starters import PythonStarter

import cosim


async def attach(world, entities):
    """`world` is mosaik's own. Its time counts steps, and each of our attributes is a mapping by column or device."""
    starter = PythonStarter.from_string("mosaik_components.emissions:Simulator")
    emissions = await world.start(starter, sim_id="emissions", start="2023-01-01", step_size=1)
    meter = await emissions.Emission(id="OWD", country_code="DEU", year=2023)

    def imported_mw(record):
        return max(record["market.metered_kw"], 0) / 1e3

    def as_column(kg):  # it multiplies MWh by g/kWh, so despite its name the output is in kg
        return {"meter.co2_kg": kg}

    world.connect(entities["market"], meter, ("record", "P[MW]"), transform=imported_mw)
    world.connect(meter, entities["recorder"], ("E[tCO₂eq]", "record"), transform=as_column)


scenario = sys.argv[1] if len(sys.argv) > 1 else "charging-stations"
results = cosim.run(scenario, controller="rules", days=1, report=False, attach=attach)
print(f"{results.summary['import_kwh']:.0f} kWh imported, {results.timeseries['meter.co2_kg'].sum():.0f} kg of CO2")
