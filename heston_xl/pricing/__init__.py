"""The Python functions: checks, broadcasting and results."""
