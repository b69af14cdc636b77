extends: site.yaml
step: 1h
horizon: 4h
units:
  pump: {dimmable: true}
simulation:
  start: 2025-06-01 16:00
  duration: 12h
  seed: 7
  noise: uniform
  forecast: given
  soc: {store: 50%}
  profiles:
    roof: {file: days.csv, column: sun, forecast_column: sun_forecast, unit: W, gaps: zero}
    house:
      file: days.csv
      column: load
      forecast_column: load_forecast
      unit: kWh
      kind: energy
      dates: day-first
      decimal: point
      stamps: start
    pump: {file: days.csv, column: load_forecast, forecast_column: load_forecast, scale: 0.5, unit: kW}
  faults:
    - link store 1h 2h
    - uplink roof 1h 2h
    - downlink "house hub" 2h 3h
    - loss shed 2h 4h rate=0.5
    - delay house 3h 4h by=70min
    - power pump 4h 5h
    - island grid 5h 6h
    - restart controller 6h 7h
    - dead roof 9h 10h
    - sensor store 10h 11h offset=2
