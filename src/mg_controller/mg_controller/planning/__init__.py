"""The MPC: a plan for the horizon."""
