# One unit's Window over consecutive steps. Its safe window is its whole rating.

float64[] low
float64[] high
float64[] aim

# The same in every step.
Number[<=1] peak
