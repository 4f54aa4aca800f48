"""Prices and their derivatives by contour integration. docs/methods.md gives the mathematics."""
