# The controller's belief about one battery. States of charge are energies, in power_unit x hours.
# Power is in power_unit, positive to discharge.

string name

# State of charge at the start of StateEstimate.step, after that step's reports.
float64 soc_estimate
float64 soc_low
float64 soc_high

# The same, predicted for the start of StateEstimate.start.
float64 next_estimate
float64 next_low
float64 next_high

# The range of power it may deliver in each step from StateEstimate.step on, over every set-point
# and plan that it might be following. Policy paper gives one step: the power it takes for granted.
float64[] power_low
float64[] power_high

# "trusted"; "suspect" once a reading has contradicted the bounds; "recalibrated" once the
# bounds have been started again from a suspect sensor.
string sensor

# While suspect: the state of charge by the readings alone, and the step from which they have
# agreed with each other, moved on by one for each silent step. Otherwise NaN and -1.
float64 sensor_low
float64 sensor_high
int64 sensor_since
