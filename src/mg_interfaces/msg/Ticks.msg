# Simulation only. What happened within one step.

# As in UnitOutcome: for each tick in turn, every unit in the site's order and then the grid.
float64[] power
float64[] available
float64[] soc

# One for each tick.
Prices prices
