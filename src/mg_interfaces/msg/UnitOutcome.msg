# What really happened to one unit, or the grid, in one step.
# Power is in the site's power_unit, signed as in UnitSeries.

string name
bool connected

# The power it was told to follow, fresh or stored. NaN for the grid.
float64 setpoint

# The mean power that flowed.
float64 power

# The power that the sun offered or the load wanted. NaN for any other unit, and the grid.
float64 available

# True state of charge at the start of the step, in power_unit x hours. NaN unless a battery.
float64 soc

# The window that it was moved in, fresh or stored.
Window[<=1] window

# A generator or a flexible load: the share of the step for which it ran, and how often it started.
float64 running
int64 starts

# A generator: the litres that it burnt in the step, starts included.
float64 fuel

# A flexible load whose deadline ends this step: the energy that it still lacks and would take.
float64 missed
