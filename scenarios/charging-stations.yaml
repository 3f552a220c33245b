# Fang et al., Energy, doi:10.1016/j.energy.2022.125624. Ratings, hydrogen parameters and market rules are the
# paper's. Its series are only in figures, so the weather (TMY3), the generated prices and demand, the reading of
# its hydrogen capacities as kg/h and the cost of unserved demand are assumed.
format: 1
name: charging-stations
description: Fang et al.'s three electricity and hydrogen stations behind one 1.5 MW line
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
