# What a hub knows about one unit at the start of a step. The grid meter is the unit "grid".
# Power is in the site's power_unit and energy in power_unit x hours. Positive power is
# generation, discharge and import; for a load it is consumption.

string name

# False if the unit has tripped or failed to start; for the meter, if the utility is gone.
bool connected

# Power the sun offers or the load wants now, >= 0. NaN for any other unit, and the meter.
float64 available

# Measured state of charge, an energy. NaN unless the unit is a battery.
float64 soc

# Mean power that flowed during the step just ended. NaN if unknown.
float64 delivered

# Acknowledgement: `start` of the stored plan, or -1 if there is none.
int64 plan_start

# The set-point (power) that the unit follows in this step unless a fresh one arrives.
float64 fallback

# True while an operator holds it out of control.
bool held

# True if `available` is a guess, because the unit is curtailed or switched off.
bool guessed

# The mean power that flowed each way during the step just ended, and so cancels in `delivered`:
# the lesser of charging and discharging, or of import and export. >= 0.
float64 cycled

# What a grid-forming battery knows of the utility: "present", "absent", or "" for nothing.
string utility

# The power measured at this moment, if it is known. A load without a device is derived from these.
Number[<=1] power

# True if it is held because it did not act as it was told and as it says. Its past and present
# `delivered` and `power` may be wrong, even in sign.
bool distrusted

# Only for a generator or a flexible load.
Duty[<=1] duty
