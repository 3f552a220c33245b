# A device and a contract that are no part of the package. All values are generated.
format: 1
name: own-types
description: A heated workshop with a heat pump and a charge on its peak
plugins: [heat_pump.py, peak_charge.py]
start: '2024-01-08'
timezone: Europe/Berlin
days: 2
step: 1h
forecast: {model: ar1, nrmse: 0.05}
market:
  price_per_mwh: {values: [60, 50, 140, 110, 90, 170, 150, 80], step: 3h}
  connection_kw: 300
contracts:
  peak: {type: peak_charge, per_kw: 2}
sites:
  workshop:
    devices:
      machines: {type: load, demand_kw: {values: [10, 70, 60, 20], step: 6h}}
      rooms: {type: heat_load, demand_kw: {values: [60, 120, 90, 80], step: 6h}}
      pump: {type: heat_pump, max_kw: 70, cop: {values: [2.4, 2.8, 3.4, 2.9], step: 6h}}
      buffer: {type: heat_store, max_kwh: 600, initial_kwh: 300}
