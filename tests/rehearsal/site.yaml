# The lab on short steps. Its devices are at the plant's address in network.py.
extends: lab
name: Rehearsal
step: 3s
horizon: 2min

# With no meter to follow, each battery shows which set-point its hub is on.
grid: {meter: null}

# The plant adds no noise or disturbance. Here they allow for a reading or a write that is a
# moment late, which counts for much in so short a step.
units:
  pv1: {device: {host: 10.77.2.10}}
  pv2: {device: {host: 10.77.2.10}}
  pv3: {device: {host: 10.77.2.10}}
  load1: {device: {host: 10.77.2.10}}
  load2: {device: {host: 10.77.2.10}}
  load3: {device: {host: 10.77.2.10}, switch: {host: 10.77.2.10}}
  battery1: &small
    capacity: 1
    soc_band: [0, 1]
    soc_prior: [0, 1]
    noise: 0.003
    disturbance: 0.5
    device: {host: 10.77.2.10}
  battery2: *small
  # Its band lies beyond its limit, so it charges flat out until the limit stops it.
  battery3:
    <<: *small
    soc_max: 0.54
    soc_band: [0.9, 1]
    band_cost: 1000

simulation:
  start: 2024-01-01
  duration: 30min
  noise: none
  soc: {battery1: 0.5, battery2: 0.5, battery3: 0.5}
  profiles:
    pv1: {file: steady.csv, column: sun, forecast_column: null, scale: 1}
    pv2: {file: steady.csv, column: sun, forecast_column: null, scale: 2}
    pv3: {file: steady.csv, column: sun, forecast_column: null, scale: 3}
    load1: {file: steady.csv, column: load, forecast_column: null, scale: 1}
    load2: {file: steady.csv, column: load, forecast_column: null, scale: 1.25}
    load3: {file: steady.csv, column: load, forecast_column: null, scale: 1.5}
