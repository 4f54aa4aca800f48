"""Monte Carlo prices and deltas."""
