"""Measurements of speed, memory and optimality. `python -m benchmarks` runs them."""
