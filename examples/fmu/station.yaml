# A station whose electrolyser is an FMU. compare.py builds WarmStack.fmu and runs this.
format: 1
name: warm-up
start: 2024-03-04
timezone: Europe/Berlin
days: 3
step: 1h
market:
  price_per_mwh:
    values: [62, 55, 51, 50, 54, 70, 105, 140, 135, 100, 72, 52, 41, 38, 48, 74, 112, 155, 170, 145, 115, 95, 82, 70]
    step: 1h
  connection_kw: 1500
  shortfall_factor: 1.5
  surplus_factor: 0.5
sites:
  station:
    devices:
      stack:
        type: electrolyser
        max_kw: 1000
        min_kw: 200
        kg_per_kwh: 0.019
        fmu:
          file: WarmStack.fmu
          step: 1min
          parameters:
            P_rated: {key: max_kw, unit: W}
            yield_warm: {key: kg_per_kwh, unit: kg/J}
          inputs:
            setpoint: {variable: P_set, unit: W}
            ambient_c: {variable: T_ambient, unit: K, series: 10}
          outputs:
            power_kw: {variable: P, unit: W}
            hydrogen_kg_per_h: {variable: m_flow, unit: kg/s, sign: -1}
          record:
            temperature_c: {variable: T, unit: K}
      tank: {type: hydrogen_tank, max_kg: 300, initial_kg: 150}
      buses: {type: hydrogen_load, demand_kg_per_h: 8}
controller: hedged
