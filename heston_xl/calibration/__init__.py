"""Fits a model to implied vols."""
