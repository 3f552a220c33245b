# The weather is real (pvlib's TMY3 year for Greensboro). Prices and traffic are generated; sizes are assumed.
format: 1
name: feeder-33
description: Three stations with PV, wind, queues, hydrogen and batteries on the IEEE 33-bus feeder
start: '2024-04-22'
timezone: America/New_York
days: 3
step: 15min
seed: 1
currency: USD
forecast: {model: ar1, nrmse: 0.15}
controller: {name: mpc, resolution: 1h, mip_gap: 0.005, max_nodes: 200}
grid:
  network: case33bw
  substation_pu: 1.03
  load_scale: {values: [0.35, 0.35, 0.5, 0.55, 0.55, 0.6, 0.65, 0.45], step: 3h}
market:
  price_per_mwh:
    values: [52, 48, 45, 44, 47, 58, 79, 98, 92, 71, 55, 42, 35, 33, 38, 51, 74, 108, 139, 146, 118, 89, 70, 58]
    step: 1h
  sell_factor: 0.9
  shortfall_factor: 2.0
  surplus_factor: 0.8
  settlement: pooled
  connection_kw: 2000
  unserved_per_kwh: 1
  unserved_per_kg: 30
sites:
  north:
    bus: 5
    devices: &station
      roof: {type: pv, weather: greensboro, rated_kw: 700}
      turbine: {type: wind, weather: greensboro, rated_kw: 400}
      shop: {type: load, demand_kw: {values: [15, 35, 40, 25], step: 6h}}
      cars:
        type: electric_vehicles
        arrivals_per_h: {values: [0.5, 1, 5, 6, 7, 8, 5, 2], step: 3h}
        chargers: 4
        charger_kw: 120
        need_kwh: 35
        patience_minutes: 20
      trucks:
        type: hydrogen_vehicles
        arrivals_per_h: {values: [0.1, 0.3, 1.2, 1, 1, 1.2, 0.6, 0.2], step: 3h}
        dispensers: 1
        dispenser_kg_per_h: 60
        need_kg: 7
        patience_minutes: 30
      stack: {type: electrolyser, max_kw: 600, min_kw: 60, kg_per_kwh: 0.019, running_cost_per_h: 1.5, switch_cost: 0.4}
      compressor: {type: compressor, kwh_per_kg: 2.2}
      tank: {type: hydrogen_tank, max_kg: 250, min_kg: 20, initial_kg: 110}
      battery: {type: battery, capacity_kwh: 500, charge_kw: 250, discharge_kw: 250, min_soc: 0.1, max_soc: 0.9, wear_per_kwh: 0.01}
  east:
    bus: 20
    devices:
      <<: *station
      roof: {type: pv, weather: greensboro, rated_kw: 1100}
      cell: {type: fuel_cell, max_kw: 150, min_kw: 20, kwh_per_kg: 17, running_cost_per_h: 1, switch_cost: 0.1}
  south:
    bus: 24
    devices:
      <<: *station
      turbine: {type: wind, weather: greensboro, rated_kw: 900}
