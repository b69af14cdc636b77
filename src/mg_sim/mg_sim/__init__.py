"""The simulated world: physics, a faulty network, and the loop that steps them."""
