"""Forecaster, estimator, MPC and compensator, and a node for each."""
