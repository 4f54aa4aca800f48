"""Payoffs typed as formulas, and simulated paths."""
