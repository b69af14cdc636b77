# A command for one unit.

string name

# In the site's power_unit. Battery: the power to hold, positive to discharge.
# PV: the most it may generate. Load: the most it may consume; +inf means no limit.
# Generator or flexible load: the power to run at; 0 is off.
float64 setpoint

# If present, the hub follows the meter inside it, and holds `setpoint` only without a reading.
Window[<=1] window
