# One unit's power over consecutive steps.

string name

# In the site's power_unit. Positive is generation, discharge and import; for a load, consumption.
float64[] power

# Only in the set-points of a unit that follows the meter.
WindowSeries[<=1] windows
