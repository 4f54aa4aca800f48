"""Monte Carlo paths and payoffs, in blocks of paths with the path loop innermost."""
