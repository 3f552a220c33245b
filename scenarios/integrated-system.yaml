# Fang et al., Energy 286, 129576. Device ratings, costs, hydrogen prices, limits and the renewables' buses are the
# paper's. The weather (TMY3), the generated prices and demand, and all that is marked are assumed.
format: 1
name: integrated-system
description: Fang et al.'s three stations and a factory, with heat and hydrogen pipelines, on the 33-bus feeder
start: '2023-04-18'
timezone: America/New_York
days: 1
step: 15min
seed: 1
currency: USD
forecast: {model: ar1, nrmse: 0.1, equal_days: true, exact_hours: 4}  # the size is assumed
controller:
  name: three_stage
  resolution: 1h
  mip_gap: 0.005
  limits:
    day_ahead: {connection_share: 0.8, device_share: 0.8, store_margin: 0.1}
    intraday: {connection_share: 0.9}
grid:
  network: case33bw
  substation_pu: 1.03  # assumed, as is the load
  load_scale: {values: [0.4, 0.4, 0.55, 0.6, 0.6, 0.65, 0.7, 0.5], step: 3h}
  enforce_limits: true
market:
  price_per_mwh:
    values: [40, 39, 38, 38, 39, 44, 50, 56, 57, 52, 48, 45, 42, 42, 44, 48, 58, 72, 82, 84, 75, 60, 50, 44]
    step: 1h
  shortfall_factor: 2.0
  surplus_factor: 0.8
  settlement: per_site
  period: 1h
  connection_kw: 6400
sites:
  one:
    bus: 7  # the four sites' buses are assumed
    import_kw: 1600
    export_kw: 0
    devices:
      <<: &station
        cars: &cars
          type: electric_vehicles
          arrivals_per_h: &traffic
            values: [2, 2, 2, 2, 2, 3, 4, 5, 7, 8, 10, 11, 13, 14, 15, 16, 15, 14, 12, 10, 8, 6, 3, 0]
            step: 1h
          chargers: 10
          charger_kw: 90
          need_kwh: 35
          patience_minutes: 60
        pumps:
          type: hydrogen_load
          demand_kg_per_h: &hydrogen {values: [1, 1, 2, 3, 6, 14, 22, 25, 18, 10, 4, 2], step: 2h}
        stack: {type: electrolyser, max_kw: 1000, min_kw: 100, kg_per_kwh: 0.02032, running_cost_per_h: 2.57, switch_cost: 0.38}
        tank: {type: hydrogen_tank, max_kg: 300, min_kg: 30, initial_kg: 80, charge_kg_per_h: 100, discharge_kg_per_h: 100}
        battery: &battery
          type: battery
          capacity_kwh: 2000
          charge_kw: 1000
          discharge_kw: 1000
          charge_efficiency: 0.9
          discharge_efficiency: 0.95
          min_soc: 0.2
          max_soc: 0.8
          cycling_cost_per_kwh: 0.016667
          degradation_cost: 1
          cycle_life: 3000
        supply: &supply {type: hydrogen_purchase, price_per_kg: 4, max_kg_per_h: 100}  # the limit is assumed
        to_factory: &pipe {type: pipeline, to: factory, max_kg_per_h: 100, buy_price_per_kg: 2.4, sell_price_per_kg: 2.28}
      to_two: {<<: *pipe, to: two}
  two:
    bus: 19
    import_kw: 1600
    export_kw: 0
    devices:
      <<: *station
      cars: {<<: *cars, arrivals_per_h: {<<: *traffic, scale: 0.67}}
      pumps: {type: hydrogen_load, demand_kg_per_h: {<<: *hydrogen, scale: 0.57}}
      to_three: {<<: *pipe, to: three}
  three:
    bus: 29
    import_kw: 1600
    export_kw: 0
    devices:
      <<: *station
      cars: {<<: *cars, arrivals_per_h: {<<: *traffic, scale: 0.67}}
      pumps: {type: hydrogen_load, demand_kg_per_h: {<<: *hydrogen, scale: 0.43}}
      to_one: {<<: *pipe, to: one}
  factory:
    bus: 24
    import_kw: 1600
    export_kw: 0
    devices:
      machines:
        type: load
        demand_kw: {values: [500, 500, 550, 800, 1100, 1200, 1100, 1200, 1100, 800, 600, 500], step: 2h}
      process:
        type: heat_load
        demand_kw: {values: [450, 450, 550, 800, 1100, 1200, 1000, 1000, 900, 700, 550, 450], step: 2h}
      chp:
        type: fuel_cell_chp
        max_kw: 2000
        min_kw: 200
        kwh_per_kg: 14.184
        heat_per_kwh: 1.4286
        running_cost_per_h: 10.1
        switch_cost: 0.1
      boiler: {type: electric_boiler, max_kw: 631.6, efficiency: 0.95}
      store: {type: heat_store, max_kwh: 3000, min_kwh: 300, initial_kwh: 1500, charge_kw: 1000, discharge_kw: 1000}
      battery: *battery
      supply: *supply
  pv-main:
    bus: 14  # the paper counts from 1, so this is its bus 15
    owner: feeder
    devices:
      pv: {type: pv, weather: greensboro, rated_kw: 1200}
      svc: &svc {type: reactive_compensator, inject_kvar: 300, absorb_kvar: 300}  # size and place are assumed
  wind-farm:
    bus: 20
    owner: feeder
    devices:
      turbine: {type: wind, weather: greensboro, rated_kw: 2600}
  pv-factory:
    bus: 23
    owner: feeder
    devices:
      pv: {type: pv, weather: greensboro, rated_kw: 2200}
  pv-lateral:
    bus: 31
    owner: feeder
    devices:
      pv: {type: pv, weather: greensboro, rated_kw: 1400}
      svc: *svc
