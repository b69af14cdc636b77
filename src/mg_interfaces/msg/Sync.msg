# The controller's answer to a Hello. A hub takes the time, and the session, from nothing else.

string hub
string nonce

# A digest of the controller's site file.
string site

# The controller's time, in seconds since 1970-01-01 UTC. Step k begins at k x the step's length.
float64 time

Seal seal
