# The three microgrids of Qiu, Yang and Zhu (Table I), on a day of measured sunshine.
format: 1
name: Three microgrids
power_unit: pu
step: 15 min
horizon: 24 h
policy: paper

grid:
  mode: islanded
  quadratic_cost: 0.5
  linear_cost: 0.1

units:
  pv1: {kind: pv, hub: hub1, power_max: 1.5, reward: 1}
  pv2: {kind: pv, hub: hub2, power_max: 3.0, reward: 1}
  pv3: {kind: pv, hub: hub3, power_max: 4.5, reward: 1}
  load1: {kind: load, hub: hub1}
  load2: {kind: load, hub: hub2}
  load3: {kind: load, hub: hub3}
  battery1:
    kind: battery
    hub: hub1
    power_max: 3
    capacity: 12
    soc_band: [0.2, 11.8]
    soc_prior: [2.9, 3.3]
    power_cost: 0.2
    band_cost: 0.3
    disturbance: 0.1
    noise: 0.02
  battery2:
    kind: battery
    hub: hub2
    power_max: 4
    capacity: 16
    soc_band: [0.3, 15.7]
    soc_prior: [3.9, 4.3]
    power_cost: 0.15
    band_cost: 0.3
    disturbance: 0.1
    noise: 0.02
  battery3:
    kind: battery
    hub: hub3
    power_max: 6
    capacity: 24
    soc_band: [0.3, 23.7]
    soc_prior: [5.6, 6.0]
    power_cost: 0.1
    band_cost: 0.3
    disturbance: 0.1
    noise: 0.02

simulation:
  start: 2016-09-01 00:00
  duration: 24 h
  seed: 0
  noise: uniform
  forecast: perfect
  soc: {battery1: 3, battery2: 4, battery3: 6}
  profiles:
    pv1: {file: data/week.csv, column: pv, forecast_column: pv_forecast, scale: 0.5}
    pv2: {file: data/week.csv, column: pv, forecast_column: pv_forecast, scale: 1.0}
    pv3: {file: data/week.csv, column: pv, forecast_column: pv_forecast, scale: 1.5}
    load1: {file: data/week.csv, column: load, forecast_column: load_forecast, scale: 0.5}
    load2: {file: data/week.csv, column: load, forecast_column: load_forecast, scale: 1.0}
    load3: {file: data/week.csv, column: load, forecast_column: load_forecast, scale: 1.8}
