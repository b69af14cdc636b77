"""What marks a bag as ours."""

FORMAT = 1
METADATA_NAME = "microgrid"
FORMAT_KEY = "microgrid_format"
SCENARIO_KEY = "microgrid_scenario"
