# The controller's belief about whether one unit, or the grid, can be counted on.

string name

# "heard": reports, and is taken to obey.
# "deaf": reports, but has not acknowledged the last plan.
# "held": reports that an operator has taken it out of control.
# "tripped": reports that it is disconnected; for the grid, the utility is gone.
# "silent": does not report, and is taken to be following its stored plan.
# "stopped": does not report, and the grid meter shows that it delivers nothing.
string status

# The power expected of it in StateEstimate.step, signed as in UnitSeries; if it has stopped,
# the power that it would deliver otherwise. NaN at start-up.
float64 power

# False until it first reports after the controller's start. Until then the plan that it holds is
# unknown, and it is sent no other.
bool ever_heard

# For a generator or a flexible load, as predicted for the start of StateEstimate.start.
Duty[<=1] duty
