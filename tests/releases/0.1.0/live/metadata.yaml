rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data:
    microgrid_format: '1'
    microgrid_scenario: '{"format": 1, "name": "Hof M\u00fcller", "power_unit": "kW", "timezone": "Europe/Berlin", "step": "3s", "horizon": "30s", "policy": "robust", "compensation": true, "sensor_recovery": "12h", "grid": {"mode": "variable", "power": 0.5, "quadratic_cost": 0.001, "linear_cost": 0.01, "import_max": 6.0, "export_max": 4.0, "import_price": {"06:00": 0.32, "22:00": 0.18}, "export_price": {"file": "/srv/site/days.csv", "column": "spot", "scale": 0.001, "timezone": "Europe/Berlin", "dates": null, "decimal": null, "stamps": null, "sheet": null}, "currency": "\u20ac", "meter": {"hub": "house hub", "noise": 0.05, "device": {"driver": "acme", "host": "127.0.0.1", "port": 1502, "unit_id": 1, "invert": false, "coil": 0, "timeout": "2s", "revert_after": "30s", "options": {"folder": "devices"}}}}, "units": {"roof": {"hub": "shed", "device": {"driver": "acme", "host": "127.0.0.1", "port": 1502, "unit_id": 2, "invert": false, "coil": 0, "timeout": "2s", "revert_after": "30s", "options": {"folder": "devices"}}, "kind": "pv", "power_max": 4.0, "reward": 0.01}, "store": {"hub": "shed", "device": {"driver": "acme", "host": "127.0.0.1", "port": 1502, "unit_id": 3, "invert": true, "coil": 0, "timeout": "5s", "revert_after": "20s", "options": {"folder": "devices"}}, "kind": "battery", "power_max": 3.0, "capacity": 10.0, "soc_min": 1.0, "soc_max": 9.5, "reserve": 2.0, "soc_band": [2.0, 9.0], "soc_prior": [4.0, 6.0], "charge_efficiency": 0.96, "discharge_efficiency": 0.94, "power_cost": 0.002, "band_cost": 0.003, "share": 2.0, "disturbance": 0.05, "noise": 0.1}, "house": {"hub": "house hub", "device": {"driver": "acme", "host": "127.0.0.1", "port": 1502, "unit_id": 4, "invert": false, "coil": 0, "timeout": "2s", "revert_after": "30s", "options": {"folder": "devices"}}, "kind": "load", "priority": null, "dimmable": false, "switch": null}, "pump": {"hub": "house hub", "device": {"driver": "acme", "host": "127.0.0.1", "port": 1502, "unit_id": 5, "invert": false, "coil": 0, "timeout": "2s", "revert_after": "30s", "options": {"folder": "devices"}}, "kind": "load", "priority": 1, "dimmable": false, "switch": {"driver": "acme", "host": "127.0.0.1", "port": 1502, "unit_id": 6, "invert": false, "coil": 3, "timeout": "2s", "revert_after": "30s", "options": {"folder": "devices"}}}}, "outside_forecast": {"profiles": {"roof": {"file": "/srv/site/days.csv", "column": "sun_forecast", "scale": 1.0, "timezone": null, "dates": null, "decimal": null, "stamps": null, "sheet": null, "unit": "W", "kind": null, "gaps": null}}, "stale_after": "30d"}}'
  duration:
    nanoseconds: 31829706837
  files:
  - duration:
      nanoseconds: 19791520270
    message_count: 102
    path: bag_0.mcap
    starting_time:
      nanoseconds_since_epoch: 1748815177230435730
  - duration:
      nanoseconds: 8971212932
    message_count: 53
    path: bag_1.mcap
    starting_time:
      nanoseconds_since_epoch: 1748815200088929635
  message_count: 155
  relative_file_paths:
  - bag_0.mcap
  - bag_1.mcap
  ros_distro: jazzy
  starting_time:
    nanoseconds_since_epoch: 1748815177230435730
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 23
    topic_metadata:
      name: /diagnostics
      offered_qos_profiles:
      - avoid_ros_namespace_conventions: false
        deadline:
          nsec: 854775807
          sec: 9223372036
        depth: 50
        durability: volatile
        history: keep_last
        lifespan:
          nsec: 854775807
          sec: 9223372036
        liveliness: automatic
        liveliness_lease_duration:
          nsec: 854775807
          sec: 9223372036
        reliability: reliable
      serialization_format: cdr
      type: diagnostic_msgs/msg/DiagnosticArray
      type_description_hash: RIHS01_5a8a36efb05fb25070fa0fb3810290c0e6cd4862b54a8fb975a1ee8dc55a333e
  - message_count: 12
    topic_metadata:
      name: /microgrid/inputs
      offered_qos_profiles:
      - avoid_ros_namespace_conventions: false
        deadline:
          nsec: 854775807
          sec: 9223372036
        depth: 16
        durability: transient_local
        history: keep_last
        lifespan:
          nsec: 854775807
          sec: 9223372036
        liveliness: automatic
        liveliness_lease_duration:
          nsec: 854775807
          sec: 9223372036
        reliability: reliable
      serialization_format: cdr
      type: mg_interfaces/msg/Inputs
      type_description_hash: RIHS01_48f802fa8896cc14d57dd62ca95c7a670dff37809c80322257ff16efec38e822
  - message_count: 12
    topic_metadata:
      name: /microgrid/forecast
      offered_qos_profiles:
      - avoid_ros_namespace_conventions: false
        deadline:
          nsec: 854775807
          sec: 9223372036
        depth: 16
        durability: transient_local
        history: keep_last
        lifespan:
          nsec: 854775807
          sec: 9223372036
        liveliness: automatic
        liveliness_lease_duration:
          nsec: 854775807
          sec: 9223372036
        reliability: reliable
      serialization_format: cdr
      type: mg_interfaces/msg/Forecast
      type_description_hash: RIHS01_f39ecc8e0bd1c1732321a7cdf0f30a3854aa7589f7ef9b9d9369d7df7534f0c8
  - message_count: 13
    topic_metadata:
      name: /microgrid/state_estimate
      offered_qos_profiles:
      - avoid_ros_namespace_conventions: false
        deadline:
          nsec: 854775807
          sec: 9223372036
        depth: 16
        durability: transient_local
        history: keep_last
        lifespan:
          nsec: 854775807
          sec: 9223372036
        liveliness: automatic
        liveliness_lease_duration:
          nsec: 854775807
          sec: 9223372036
        reliability: reliable
      serialization_format: cdr
      type: mg_interfaces/msg/StateEstimate
      type_description_hash: RIHS01_e47b42ac1ea3cba841f25897352ddef7e4e45803e99f3339fefeef9fba3daac3
  - message_count: 13
    topic_metadata:
      name: /microgrid/plan
      offered_qos_profiles:
      - avoid_ros_namespace_conventions: false
        deadline:
          nsec: 854775807
          sec: 9223372036
        depth: 16
        durability: transient_local
        history: keep_last
        lifespan:
          nsec: 854775807
          sec: 9223372036
        liveliness: automatic
        liveliness_lease_duration:
          nsec: 854775807
          sec: 9223372036
        reliability: reliable
      serialization_format: cdr
      type: mg_interfaces/msg/Plan
      type_description_hash: RIHS01_d4f35d4c2bc52c6017e9faa6d88ed68ee680cb2552c0b65edafbdade5a067ac4
  - message_count: 12
    topic_metadata:
      name: /microgrid/hubs/shed/setpoint
      offered_qos_profiles:
      - avoid_ros_namespace_conventions: false
        deadline:
          nsec: 854775807
          sec: 9223372036
        depth: 1
        durability: transient_local
        history: keep_last
        lifespan:
          nsec: 854775807
          sec: 9223372036
        liveliness: automatic
        liveliness_lease_duration:
          nsec: 854775807
          sec: 9223372036
        reliability: reliable
      serialization_format: cdr
      type: mg_interfaces/msg/Setpoint
      type_description_hash: RIHS01_ddab431e9670a3df33a877af55b1e4922f29d5620ab18b01d97bfccb1756dca6
  - message_count: 12
    topic_metadata:
      name: /microgrid/hubs/hub_house_hub_7d4f45ba/setpoint
      offered_qos_profiles:
      - avoid_ros_namespace_conventions: false
        deadline:
          nsec: 854775807
          sec: 9223372036
        depth: 1
        durability: transient_local
        history: keep_last
        lifespan:
          nsec: 854775807
          sec: 9223372036
        liveliness: automatic
        liveliness_lease_duration:
          nsec: 854775807
          sec: 9223372036
        reliability: reliable
      serialization_format: cdr
      type: mg_interfaces/msg/Setpoint
      type_description_hash: RIHS01_ddab431e9670a3df33a877af55b1e4922f29d5620ab18b01d97bfccb1756dca6
  - message_count: 12
    topic_metadata:
      name: /microgrid/dispatch
      offered_qos_profiles:
      - avoid_ros_namespace_conventions: false
        deadline:
          nsec: 854775807
          sec: 9223372036
        depth: 16
        durability: transient_local
        history: keep_last
        lifespan:
          nsec: 854775807
          sec: 9223372036
        liveliness: automatic
        liveliness_lease_duration:
          nsec: 854775807
          sec: 9223372036
        reliability: reliable
      serialization_format: cdr
      type: mg_interfaces/msg/Dispatch
      type_description_hash: RIHS01_383f3ade316013c4fb44c9996544d59180875987dbd39a96fbf58f1d809ca1fe
  - message_count: 12
    topic_metadata:
      name: /microgrid/hubs/shed/control_sequence
      offered_qos_profiles:
      - avoid_ros_namespace_conventions: false
        deadline:
          nsec: 854775807
          sec: 9223372036
        depth: 1
        durability: transient_local
        history: keep_last
        lifespan:
          nsec: 854775807
          sec: 9223372036
        liveliness: automatic
        liveliness_lease_duration:
          nsec: 854775807
          sec: 9223372036
        reliability: reliable
      serialization_format: cdr
      type: mg_interfaces/msg/ControlSequence
      type_description_hash: RIHS01_0a8e5a3205a51fd43717387f4c335e7d9c051d336842c02dddba093fd95063db
  - message_count: 12
    topic_metadata:
      name: /microgrid/hubs/hub_house_hub_7d4f45ba/control_sequence
      offered_qos_profiles:
      - avoid_ros_namespace_conventions: false
        deadline:
          nsec: 854775807
          sec: 9223372036
        depth: 1
        durability: transient_local
        history: keep_last
        lifespan:
          nsec: 854775807
          sec: 9223372036
        liveliness: automatic
        liveliness_lease_duration:
          nsec: 854775807
          sec: 9223372036
        reliability: reliable
      serialization_format: cdr
      type: mg_interfaces/msg/ControlSequence
      type_description_hash: RIHS01_0a8e5a3205a51fd43717387f4c335e7d9c051d336842c02dddba093fd95063db
  - message_count: 11
    topic_metadata:
      name: /microgrid/hubs/shed/measurement
      offered_qos_profiles:
      - avoid_ros_namespace_conventions: false
        deadline:
          nsec: 854775807
          sec: 9223372036
        depth: 1
        durability: transient_local
        history: keep_last
        lifespan:
          nsec: 854775807
          sec: 9223372036
        liveliness: automatic
        liveliness_lease_duration:
          nsec: 854775807
          sec: 9223372036
        reliability: reliable
      serialization_format: cdr
      type: mg_interfaces/msg/Measurement
      type_description_hash: RIHS01_3ea8eb5368c559d6c6631b2e207d040f5ba9ab3980ee97dc53f3d290a5292d2f
  - message_count: 11
    topic_metadata:
      name: /microgrid/hubs/hub_house_hub_7d4f45ba/measurement
      offered_qos_profiles:
      - avoid_ros_namespace_conventions: false
        deadline:
          nsec: 854775807
          sec: 9223372036
        depth: 1
        durability: transient_local
        history: keep_last
        lifespan:
          nsec: 854775807
          sec: 9223372036
        liveliness: automatic
        liveliness_lease_duration:
          nsec: 854775807
          sec: 9223372036
        reliability: reliable
      serialization_format: cdr
      type: mg_interfaces/msg/Measurement
      type_description_hash: RIHS01_3ea8eb5368c559d6c6631b2e207d040f5ba9ab3980ee97dc53f3d290a5292d2f
  version: 9
