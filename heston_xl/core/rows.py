"""The rows of `Model.intervals`. Kernels are compiled with these numbers, so a change here compiles them again."""

DT, SCALE, KAPPA, THETA, XI, RHO = range(6)
ROWS = RHO + 1
# Today's variance has no row, and the lengths have no derivative, so in a gradient it takes their place.
V0 = DT
