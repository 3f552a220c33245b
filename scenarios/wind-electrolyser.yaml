# An electrolyser that buys a distant wind farm's output, trades a day ahead and within the day, and holds a reserve.
# All series are generated: the wind is smoothed noise, the prices fall as it rises, and the reserve's price follows
# the time of day. Each row of values is one day.
format: 1
name: wind-electrolyser
description: A wind-fed electrolyser with a PPA, intraday trades, a reserve and hourly matching
start: '2025-03-03'
timezone: Europe/Berlin
days: 7
step: 1h
seed: 1
forecast: {model: ar1, nrmse: 0.2}
controller: hedged
market:
  connection_kw: 7000
  unserved_per_kg: 500
  gate_closure: '12:00'
  price_per_mwh:
    step: 1h
    values: [
      58, 50, 41, 46, 50, 63, 68, 77, 77, 85, 64, 60, 50, 46, 51, 62, 62, 70, 80, 81, 84, 87, 70, 63,
      70, 72, 66, 68, 63, 85, 89, 105, 123, 105, 94, 90, 79, 66, 82, 98, 108, 117, 122, 139, 133, 121, 108, 95,
      87, 89, 79, 76, 68, 75, 80, 89, 97, 80, 82, 66, 54, 41, 62, 82, 92, 115, 120, 124, 109, 104, 83, 70,
      63, 54, 40, 32, 38, 42, 53, 68, 81, 68, 74, 65, 56, 53, 65, 90, 99, 90, 84, 111, 106, 86, 73, 56,
      53, 50, 43, 48, 51, 51, 60, 67, 69, 72, 71, 59, 54, 55, 60, 65, 65, 73, 85, 109, 82, 56, 61, 58,
      46, 49, 47, 48, 43, 47, 48, 58, 65, 52, 61, 63, 53, 44, 55, 77, 70, 74, 73, 82, 72, 67, 66, 66,
      66, 62, 59, 71, 72, 79, 88, 91, 100, 96, 88, 67, 66, 54, 40, 50, 52, 61, 65, 78, 74, 69, 68, 59]
contracts:
  wind:
    type: ppa
    price_per_mwh: 62
    rated_kw: 8000
    available_kw:
      step: 2h
      scale: 8000
      values: [
        0.51, 0.66, 0.57, 0.59, 0.56, 0.61, 0.66, 0.62, 0.70, 0.69, 0.55, 0.48,
        0.23, 0.15, 0.08, 0.12, 0.10, 0.14, 0.21, 0.21, 0.23, 0.29, 0.17, 0.09,
        0.10, 0.19, 0.29, 0.34, 0.37, 0.26, 0.30, 0.30, 0.30, 0.31, 0.33, 0.45,
        0.49, 0.72, 0.69, 0.74, 0.69, 0.65, 0.70, 0.52, 0.55, 0.71, 0.60, 0.78,
        0.73, 0.72, 0.65, 0.68, 0.57, 0.51, 0.48, 0.56, 0.77, 0.65, 0.78, 0.79,
        0.76, 0.67, 0.71, 0.77, 0.77, 0.51, 0.48, 0.54, 0.72, 0.80, 0.70, 0.55,
        0.43, 0.43, 0.24, 0.31, 0.39, 0.40, 0.65, 0.84, 0.84, 0.88, 0.89, 0.78]
  trading:
    type: intraday
    lead: 1h
    spread_per_mwh: 6
    max_kw: 2000
    price_per_mwh:
      step: 1h
      values: [
        62, 67, 58, 52, 68, 75, 75, 72, 68, 72, 25, 48, 49, 44, 61, 73, 73, 48, 65, 78, 100, 117, 104, 70,
        50, 66, 63, 77, 67, 90, 75, 102, 116, 105, 99, 91, 84, 69, 92, 109, 109, 111, 138, 148, 150, 135, 110, 88,
        84, 90, 86, 66, 55, 67, 92, 70, 91, 71, 81, 60, 55, 59, 76, 96, 104, 114, 125, 125, 101, 99, 77, 75,
        65, 49, 54, 51, 64, 64, 65, 71, 79, 78, 81, 53, 48, 32, 55, 70, 73, 76, 74, 86, 100, 107, 68, 74,
        56, 46, 39, 29, 54, 59, 57, 62, 49, 56, 72, 40, 38, 47, 67, 84, 72, 68, 87, 106, 77, 66, 85, 75,
        54, 61, 33, 40, 26, 64, 66, 70, 70, 27, 54, 77, 53, 52, 68, 68, 74, 92, 86, 89, 85, 57, 61, 75,
        58, 68, 58, 47, 57, 58, 79, 73, 101, 88, 87, 60, 59, 63, 48, 50, 38, 65, 76, 81, 78, 60, 51, 40]
  fcr:
    type: reserve
    direction: both
    block: 4h
    gate_closure: '08:00'
    margin_hours: 0.25
    price_per_mw_block:
      step: 4h
      forecast: 60
      values: [
        60, 67, 47, 93, 74, 54,
        75, 71, 55, 99, 66, 56,
        51, 73, 50, 83, 46, 42,
        65, 82, 72, 83, 51, 37,
        41, 59, 51, 86, 66, 41,
        44, 44, 44, 82, 65, 58,
        51, 52, 46, 63, 44, 44]
  network: {type: fee, import_per_mwh: 45, exempt: [plant.stack]}
  green: {type: renewable_hydrogen, matching: hour, cheap_price_per_mwh: 20, premium_per_kg: 2, grid_g_per_mj: 99.3}
sites:
  plant:
    devices:
      stack: {type: electrolyser, max_kw: 5000, min_kw: 500, kg_per_kwh: 0.018}
      compressor: {type: compressor, kwh_per_kg: 2}
      tank: {type: hydrogen_tank, max_kg: 2000, min_kg: 100, initial_kg: 1000}
      battery: {type: battery, capacity_kwh: 1500, charge_kw: 1000, discharge_kw: 1000, wear_per_kwh: 0.01}
      works:
        type: hydrogen_load
        demand_kg_per_h:
          schedule:
            - {days: weekdays, hours: '06:00-22:00', value: 60}
            - {value: 25}
