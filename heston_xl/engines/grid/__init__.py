"""Finite differences: a contract as a problem, its meshes and time steps, and refinement."""
