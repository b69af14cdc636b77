# Simulation only. Stands in for the clock: the time to wait for this step's messages is over.

int64 step

# When the step begins, in seconds since 1970-01-01 UTC.
float64 time

# How many messages were delivered to the receiver since its last deadline. DDS keeps no order
# between topics, so the receiver acts only once it has them all.
uint32 delivered
