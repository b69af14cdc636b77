# A hub asks the controller for the time.

string hub

# Random, and new each time, so that only a fresh answer can repeat it. It begins with the mark of
# the hub's release.
string nonce

# A digest of the hub's site file.
string site

Seal seal
