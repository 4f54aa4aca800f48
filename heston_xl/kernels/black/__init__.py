"""Black's formula, inverted."""
