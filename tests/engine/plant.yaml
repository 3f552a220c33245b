format: 1
name: small
start: 2024-06-03
timezone: UTC
days: 3
step: 1h
forecast: {model: ar1, nrmse: 0.2}
controller: rules
market:
  price_per_mwh: {values: [40, 30, 90, 20, 15, 120, 70], step: 3h}
  sell_factor: 0.9
  connection_kw: 500
sites:
  a:
    devices:
      roof: {type: pv, available_kw: {values: [0, 0, 100, 300, 350, 150, 10, 0], step: 3h}}
      shop: {type: load, demand_kw: {values: [20, 60, 80, 40, 30], step: 6h}}
      # Slow chargers, so that vehicles are still queueing at midnight.
      cars: {type: electric_vehicles, arrivals_per_h: 1.5, chargers: 2, charger_kw: 20, need_kwh: 30, patience_minutes: 90}
      pumps: {type: hydrogen_load, demand_kg_per_h: 2}
      stack: {type: electrolyser, max_kw: 300, min_kw: 30, kg_per_kwh: 0.02, switch_cost: 1}
      tank: {type: hydrogen_tank, max_kg: 100, min_kg: 5, initial_kg: 50}
      battery: {type: battery, capacity_kwh: 200, charge_kw: 100, discharge_kw: 100, wear_per_kwh: 0.01}
