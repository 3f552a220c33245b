# The weather is real (pvlib's TMY3 year for Greensboro). Prices and traffic are generated; sizes are assumed.
format: 1
name: feeder-33
description: Three stations with PV, wind, queues, hydrogen and batteries on the IEEE 33-bus feeder
start: '2024-04-22'
timezone: America/New_York
days: 7
step: 15min
seed: 1
currency: USD
forecast: {model: ar1, nrmse: 0.15, by_type: {wind: {model: beta}}}
controller: {name: hedged, resolution: 1h, mip_gap: 0.005, max_nodes: 200}
grid:
  network: case33bw
  substation_pu: 1.03
  load_scale: {values: [0.35, 0.35, 0.5, 0.55, 0.55, 0.6, 0.65, 0.45], step: 3h}
market:
  # A working day's shape, 20% lower on Saturday and 30% on Sunday, less 90 at full sun and 150 at full wind.
  # Controllers learn each day's prices when its bid is due. In a run of over a week the list repeats, whatever the
  # weather, and so counts as a tariff that they know from the start; give a `file` of prices for such a run.
  price_per_mwh:
    values: [
      68, 64, 61, 59, 61, 71, 91, 104, 93, 66, 43, 27, 17, 14, 18, 33, 56, 94, 137, 153, 129, 102, 84, 72,  # Mon
      67, 63, 60, 58, 59, 63, 77, 89, 75, 42, 13, -4, -15, -18, -12, 2, 24, 62, 109, 132, 110, 86, 74, 70,  # Tue
      65, 63, 61, 60, 63, 73, 91, 106, 95, 68, 40, 19, 11, 2, 5, 13, 33, 64, 107, 123, 98, 75, 59, 55,  # Wed
      51, 50, 52, 56, 60, 73, 93, 109, 101, 82, 61, 46, 34, 27, 31, 48, 75, 110, 145, 156, 132, 104, 84, 72,  # Thu
      65, 60, 56, 52, 54, 65, 84, 102, 101, 85, 71, 61, 54, 51, 45, 50, 68, 106, 144, 155, 129, 101, 84, 72,  # Fri
      53, 50, 47, 47, 49, 57, 72, 80, 74, 60, 49, 38, 18, 8, 7, 18, 35, 62, 98, 111, 96, 77, 63, 54,  # Sat
      43, 42, 40, 39, 39, 46, 60, 71, 67, 47, 21, -3, -17, -15, -10, 1, 14, 46, 79, 92, 77, 58, 47, 46,  # Sun
    ]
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
