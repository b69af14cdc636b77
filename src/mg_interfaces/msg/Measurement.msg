# One hub's reports for one step.

# Counts steps; 0 is the start of a simulation.
int64 step
string hub
UnitReport[] units
