"""The job of `printed_mpc` in other libraries, for timing. They need the `bench` extra.

Each is set up on the first problem of a run: no losses, and one grid price for both ways. From a
later problem it reads only the charge, the demand and the PV forecast.
"""
