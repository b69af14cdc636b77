# The state of a unit that is switched on and off: a generator or a flexible load.

# True while it is switched on. A generator may still be warming up.
bool running

# Since it was last switched, in hours. +inf if it never was.
float64 hours

# A generator: true if its hub started it by itself.
bool by_hub

# A generator: true from a failure to start until it next gives power. Meanwhile it is reported as
# not connected, and its hub tries it again now and then.
bool failed

# A flexible load: the energy that it has had since its `from`, in power_unit x hours.
float64 received

# A flexible load: true if it took nothing when it was last switched on, like a car that is away
# or full.
bool idle
