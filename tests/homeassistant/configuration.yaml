# A made-up home, built from Home Assistant's own helpers and templates. The tests set the inputs.
homeassistant:
  time_zone: Pacific/Auckland
  packages:
    microgrid: !include microgrid.yaml
  # A template number cannot state its unit in this release.
  customize:
    number.roof_limit: {unit_of_measurement: "%"}
    number.only_when_forced: {unit_of_measurement: kW}
    number.deaf: {unit_of_measurement: kW}
http:
  server_host: 127.0.0.1

input_number:
  house: {min: 0, max: 9000, initial: 800, unit_of_measurement: W}
  sun: {min: 0, max: 9000, initial: 0, unit_of_measurement: W}
  setpoint: {min: -5, max: 5, step: 0.01, initial: 0, unit_of_measurement: kW}
  charge: {min: 0, max: 3000, step: 50, initial: 0, unit_of_measurement: W}
  discharge: {min: 0, max: 3000, step: 50, initial: 0, unit_of_measurement: W}
  forced: {min: 100, max: 3000, step: 100, initial: 100, unit_of_measurement: W}
  limit: {min: 0, max: 100, initial: 100, unit_of_measurement: "%"}
  current: {min: 6, max: 16, initial: 16, unit_of_measurement: A}
  scripted: {min: -9000, max: 9000, initial: 0}
input_select:
  mode: {options: [Self-consumption, Forced]} # kept over a restart, as an inverter would
  way: {options: [Stop, Charge, Discharge], initial: Stop}
input_boolean:
  unreachable: {}
  heater: {initial: true}
  charger: {}
  diesel: {}

script:
  set_power:
    sequence:
      - service: input_number.set_value
        data: {entity_id: input_number.scripted, value: "{{ power }}"}
  stop_power:
    sequence:
      - service: input_number.set_value
        data: {entity_id: input_number.scripted, value: 0}

switch:
  - platform: template
    switches:
      heater:
        value_template: "{{ is_state('input_boolean.heater', 'on') }}"
        turn_on: {service: input_boolean.turn_on, entity_id: input_boolean.heater}
        turn_off: {service: input_boolean.turn_off, entity_id: input_boolean.heater}

template:
  - select:
      - name: Inverter mode
        availability: &reachable "{{ is_state('input_boolean.unreachable', 'off') }}"
        state: "{{ states('input_select.mode') }}"
        options: "{{ ['Self-consumption', 'Forced'] }}"
        select_option:
          service: input_select.select_option
          data: {entity_id: input_select.mode, option: "{{ option }}"}
    number:
      - name: Roof limit
        availability: *reachable
        state: "{{ states('input_number.limit') }}"
        step: 1
        set_value:
          service: input_number.set_value
          data: {entity_id: input_number.limit, value: "{{ value }}"}
      - name: Only when forced
        availability: "{{ is_state('input_select.mode', 'Forced') }}"
        state: "{{ states('input_number.setpoint') }}"
        min: -5
        max: 5
        step: 0.01
        set_value:
          service: input_number.set_value
          data: {entity_id: input_number.setpoint, value: "{{ value }}"}
      - name: Deaf
        state: "{{ 0 }}"
        min: -5
        max: 5
        step: 0.01
        set_value: []
    sensor:
      - name: Roof power
        unit_of_measurement: W
        state: "{{ states('input_number.sun') }}"
      # Unless it is forced, this battery rests.
      - name: Battery power
        unit_of_measurement: kW
        state: "{{ states('input_number.setpoint') if is_state('input_select.mode', 'Forced') else 0 }}"
      - name: Battery level
        unit_of_measurement: "%"
        state: "{{ 60 }}"
      - name: Grid power
        unit_of_measurement: W
        state: >
          {{ (states('input_number.house') | float(0) - states('sensor.roof_power') | float(0)
              - 1000 * states('sensor.battery_power') | float(0)) | round }}
  - trigger: {platform: time_pattern, seconds: "/1"}
    sensor:
      - name: Grid voltage
        unit_of_measurement: V
        state: "{{ 230 + now().second / 100 }}"
