# Simulation only. What one hub's devices show at the start of a step.

int64 step
UnitReading[] units

# When the step begins, in seconds since 1970-01-01 UTC.
float64 time
