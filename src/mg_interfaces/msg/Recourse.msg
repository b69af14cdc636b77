# What a generator is to do in a plan's first step, if that step does not begin as forecast.

string name

# In rising order: how much more power the site lacks than forecast, in power_unit. Charge that the
# batteries lack counts as a power that lasts the step.
float64[] surprise

# For each of those, as in UnitSetpoint.
float64[] setpoint
