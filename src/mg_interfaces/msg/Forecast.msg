# Power that each PV array is offered and each load wants, >= 0. NaN where it is not known.

# The step that the first value is for.
int64 start
UnitSeries[] units

# Absent where the site has no prices.
Prices[<=1] prices

Seal seal
