"""The three ways to a price: a Fourier integral, a finite-difference grid, and simulation."""
