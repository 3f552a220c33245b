# `charging-stations` with the V2G piles of Fang et al., Energy, doi:10.1016/j.energy.2022.125624, section 4.4.
format: 1
name: charging-stations-v2g
description: The three charging stations, each with ten parked vehicles that can give power back
start: '2024-06-03'
timezone: America/New_York
days: 7
step: 1h
seed: 1
currency: USD
forecast: {model: ar1, nrmse: 0.1, equal_days: true, exact_hours: 4, by_type: {pv: {model: beta}}}
controller: {name: mpc, day_ahead_connection_kw: 1350, mip_gap: 0.005, max_nodes: 200}
market:
  price_per_mwh:
    values: [27, 26, 25, 25, 26, 29, 33, 37, 38, 35, 32, 30, 28, 28, 29, 32, 39, 48, 55, 56, 50, 40, 33, 29]
    step: 1h
  sell_factor: 0.9
  shortfall_factor: 2.0
  surplus_factor: 0.8
  settlement: pooled
  trade_spread: true
  connection_kw: 1500
  unserved_per_kwh: 10
  unserved_per_kg: 100
sites:
  one:
    devices: &station
      roof: {type: pv, weather: greensboro, rated_kw: 1200}
      chargers:
        type: load
        demand_kw: &electric {values: [0.12, 0.12, 0.14, 0.2, 0.35, 0.52, 0.7, 0.85, 0.8, 0.58, 0.4, 0.2], step: 2h, scale: 900}
      pumps:
        type: hydrogen_load
        demand_kg_per_h: &hydrogen {values: [0.02, 0.02, 0.03, 0.04, 0.09, 0.2, 0.32, 0.36, 0.26, 0.14, 0.06, 0.03], step: 2h, scale: 70}
      stack: {type: electrolyser, max_kw: 1000, min_kw: 100, kg_per_kwh: 0.02032, running_cost_per_h: 2.57, switch_cost: 0.38}
      cell: {type: fuel_cell, max_kw: 1000, min_kw: 100, kwh_per_kg: 23.64, running_cost_per_h: 5.05, switch_cost: 0.05}
      tank: {type: hydrogen_tank, max_kg: 300, min_kg: 30, initial_kg: 80}
      parked:
        type: parked_vehicles
        count: 10
        capacity_kwh: 40
        charge_kw: 40
        discharge_kw: 20
        min_soc: 0.2
        max_soc: 0.95
        arrival_soc: 0.6
        subsidy_per_kwh: 0.02
        arrival: '08:00'      # assumed
        departure: '18:00'    # assumed
        departure_soc: 0.8    # assumed
  two:
    devices:
      <<: *station
      roof: {type: pv, weather: greensboro, rated_kw: 2600}
      chargers: {type: load, demand_kw: {<<: *electric, scale: 600}}
      pumps: {type: hydrogen_load, demand_kg_per_h: {<<: *hydrogen, scale: 40}}
  three:
    devices:
      <<: *station
      roof: {type: pv, weather: greensboro, rated_kw: 1400}
      chargers: {type: load, demand_kw: {<<: *electric, scale: 600}}
      pumps: {type: hydrogen_load, demand_kg_per_h: {<<: *hydrogen, scale: 30}}
