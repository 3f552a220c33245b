# A generated plant with one of nearly everything, and too few chargers.
format: 1
name: everything
start: '2024-06-03'
timezone: Europe/Berlin
days: 1
step: 1h
seed: 3
forecast: {model: ar1, nrmse: 0.2}
controller: day_ahead
grid: {network: case33bw, load_scale: {values: [0.3, 0.5, 0.8, 0.5], step: 6h}}
market:
  price_per_mwh: {values: [40, 35, 90, 60, 10, 70, 220, 80], step: 3h}
  emissions_kg_per_mwh: {values: [400, 200, 300], step: 8h}
  connection_kw: 1500
sites:
  station:
    bus: 5
    devices:
      roof: {type: pv, available_kw: {values: [0, 0, 200, 700, 800, 300, 20, 0], step: 3h}}
      cars: {type: electric_vehicles, arrivals_per_h: 4, chargers: 1, charger_kw: 100, need_kwh: 30}
      pumps: {type: hydrogen_load, demand_kg_per_h: {values: [1, 6, 3], step: 8h}}
      stack: {type: electrolyser, max_kw: 900, kg_per_kwh: 0.02, running_cost_per_h: 1}
      tank: {type: hydrogen_tank, max_kg: 150, initial_kg: 50}
      pipe: {type: pipeline, to: works, max_kg_per_h: 10}
  works:
    bus: 24
    devices:
      hall: {type: load, demand_kw: {values: [100, 300, 200], step: 8h}}
      battery: {type: battery, capacity_kwh: 400, charge_kw: 150, discharge_kw: 150}
      chp: {type: fuel_cell_chp, max_kw: 100, kwh_per_kg: 16, heat_per_kwh: 0.8}
      boiler: {type: electric_boiler, max_kw: 200}
      buffer: {type: heat_store, max_kwh: 300, initial_kwh: 100}
      dryer: {type: heat_load, demand_kw: {values: [60, 140, 120], step: 8h}}
