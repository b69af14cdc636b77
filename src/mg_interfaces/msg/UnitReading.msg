# What a device shows its hub. The fields mean what they do in UnitReport.

string name
bool connected
float64 available
float64 soc
float64 delivered
bool held
bool guessed
float64 cycled
string utility
Number[<=1] power
bool distrusted
Duty[<=1] duty
