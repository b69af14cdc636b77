# Simulation only. What one hub's devices show at the start of a step.

int64 step
UnitReading[] units
