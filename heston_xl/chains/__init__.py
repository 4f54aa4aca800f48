"""From what a market publishes to clean quotes."""
