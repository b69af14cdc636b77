# What the grid charges and pays in consecutive steps, in currency per power_unit hour.
# Either may be negative.

float64[] import_price
float64[] export_price
