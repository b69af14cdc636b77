# How far a hub may move a unit within a step, to keep the grid exchange at its aim.
# Power is in the site's power_unit, signed as in UnitSetpoint. For PV these bound its limit.

float64 low
float64 high

# A wider window, used only for what would pass import_max or export_max. The hub narrows both
# windows by its own reading of a battery's charge.
float64 safe_low
float64 safe_high

# The exchange to keep, positive to import.
float64 aim

# With a peak_price, the import beyond which a battery discharges past `high`, down to its reserve.
Number[<=1] peak
