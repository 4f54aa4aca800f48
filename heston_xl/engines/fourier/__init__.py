"""Prices from the moment generating function, by integration along a contour."""
