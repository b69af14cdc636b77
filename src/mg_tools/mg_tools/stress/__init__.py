"""Many storms on one scenario, and what its owner should learn from them."""
