"""Speed and accuracy beside a peer in the same run. `python -m benchmarks` prints the `figures()` of each module."""
