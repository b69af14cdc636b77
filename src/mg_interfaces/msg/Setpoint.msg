# Fresh commands for one hub's units. A hub ignores them in any step but this one.

int64 step
string hub
UnitSetpoint[] units

Seal seal
