# Power is in the site's power_unit, signed as in UnitSeries.

string name

# What is measured.
float64 power

# What it is being told, as in UnitSetpoint; for the meter, the aim. NaN if nothing.
float64 setpoint

# A battery's measured state of charge, an energy.
Number[<=1] soc
