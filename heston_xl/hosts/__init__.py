"""Each host turns its program's values into cells and back, and nothing more."""
