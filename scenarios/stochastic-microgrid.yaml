# After MansourLakouraj et al.'s stochastic scheduling of a microgrid with hydrogen stations. The paper states the
# model, the hydrogen price and the shiftable share. Its network and unit data are in other papers, so the feeder,
# every rating and cost, the weather (TMY3), the outage and the generated prices and demand are assumed.
format: 1
name: stochastic-microgrid
description: MansourLakouraj et al.'s microgrid with generators, demand response, two hydrogen stations and an outage
start: '2023-03-14'
timezone: America/Anchorage
days: 1
step: 1h
seed: 1
currency: USD
forecast: {model: ar1, nrmse: 0.1, equal_days: true, exact_hours: 1, by_type: {wind: {nrmse: 0.25}}}
controller: {name: stochastic, mip_gap: 0.002, stochastic: {scenarios: 10}}
grid: {network: case33bw, load_scale: 0, substation_pu: 1.03, enforce_limits: true}  # the loads are the sites'
events:
  - {type: grid_outage, start: '2023-03-14 10:00', duration: 2h, announced: true}
market:
  price_per_mwh:
    values: [26, 23, 21, 21, 22, 25, 30, 35, 37, 38, 39, 40, 43, 46, 48, 52, 58, 64, 72, 82, 74, 52, 38, 30]
    step: 1h
  shortfall_price_per_mwh:  # the real-time price
    values: [29, 27, 23, 19, 20, 28, 37, 44, 41, 36, 37, 45, 52, 55, 50, 49, 63, 78, 95, 101, 80, 50, 41, 35]
    step: 1h
    forecast: {model: proportional, nrmse: 0.15, equal_days: true}
  surplus_factor: 0  # the paper only buys, so nothing is refunded
  import_kw: 3000
  export_kw: 0
  unserved_per_kwh: 1
  unserved_per_kg: 50
sites:
  west:
    bus: 8
    devices:
      homes: &homes
        type: shiftable_load
        demand_kw: &demand
          values: [62, 58, 56, 55, 56, 60, 68, 75, 78, 80, 82, 84, 88, 90, 92, 95, 98, 100, 100, 98, 94, 85, 75, 67]
          step: 1h
          scale: 10
        power_factor: 0.95
        down_share: 0.2
        up_share: 0.2
        shift_cost_per_kwh: 0.005
      engine: &engine
        type: generator
        max_kw: 1000
        min_kw: 200
        cost_per_kwh: 0.045
        switch_cost: 5
        ramp_up_kw_per_h: 500
        ramp_down_kw_per_h: 500
        min_up_hours: 3
        min_down_hours: 2
        inject_kvar: 500
        absorb_kvar: 300
  east:
    bus: 27
    devices:
      homes: {<<: *homes, demand_kw: {<<: *demand, scale: 12}}
      engine: {<<: *engine, cost_per_kwh: 0.06, min_up_hours: 2}
      battery:
        type: battery
        capacity_kwh: 1500
        charge_kw: 300
        discharge_kw: 300
        min_kw: 50
        min_soc: 0.1
        min_charge_hours: 2
        min_discharge_hours: 2
  ridge:
    bus: 11
    devices:
      turbine: {type: wind, weather: sand-point, rated_kw: 800}
  station1:
    bus: 7
    devices: &station
      pumps: &pumps
        type: hydrogen_load
        demand_kg_per_h: &hydrogen {values: [1, 1, 2, 6, 8, 5, 4, 6, 10, 9, 4, 2], step: 2h}
        price_per_kg: 1.35
      stack: {type: electrolyser, max_kw: 500, kg_per_kwh: 0.018}
      tank: {type: hydrogen_tank, volume_m3: 3, gas: ideal, max_bar: 400, min_bar: 50, initial_bar: 150, leak_per_h: 0.001}
  station2:
    bus: 26
    devices:
      <<: *station
      pumps: {<<: *pumps, demand_kg_per_h: {<<: *hydrogen, scale: 0.7}}
