"""The rows of `Model.intervals`. Kernels are compiled with these numbers, so a change here compiles them again."""

DT, SCALE, KAPPA, THETA, XI, RHO = range(6)
ROWS = RHO + 1
# Only a model that was given jump parameters has these.
JUMP_RATE, JUMP_MEAN, JUMP_VOL = range(ROWS, ROWS + 3)
ROWS_WITH_JUMPS = JUMP_VOL + 1
# Today's variance has no row, and the lengths have no derivative, so in a gradient it takes their place.
V0 = DT
