"""The code inside the .oxt. It runs in LibreOffice's own Python, so it may use only the standard library and uno."""
