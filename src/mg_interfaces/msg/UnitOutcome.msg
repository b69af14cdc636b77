# What really happened to one unit, or the grid, in one step.
# Power is in the site's power_unit, signed as in UnitSeries.

string name
bool connected

# The power it was told to follow, fresh or stored. NaN for the grid.
float64 setpoint

# The mean power that flowed.
float64 power

# The power that the sun offered or the load wanted. NaN for a battery or the grid.
float64 available

# True state of charge at the start of the step, in power_unit x hours. NaN unless a battery.
float64 soc

# The window that it was moved in, fresh or stored.
Window[<=1] window
