"""The tables that the solver reads.

It solves, in the time to expiry,

    u' = s^2 v (x - c)^2 u_xx / 2 + b x u_x - r u + rho xi s v (x - c) u_xv + xi^2 v u_vv / 2 + kappa (theta - v) u_v

where x is the spot, v the variance, s its scale, b the carry and r the rate. The centre c is 0 but for an Asian.
A leverage L(t, x) multiplies s. Jumps take x - c to (x - c) e^Y, and add
rate x (E[u after a jump] - u - E[e^Y - 1] (x - c) u_x).

A field has a row for each x and a column for each v, inside a border of zeros that keeps branches out of the loops.
"""

# The columns of `steps`, which has a row for each time step, from the expiry back to today. The last three are what
# happens where the step ends, in this order. A step of no length is only that. COVARIANCE is rho xi s, and
# JUMP_DRIFT is rate x E[e^Y - 1]. LEVERAGE is the step's row in a table of L at the nodes.
DT, CARRY, RATE, SCALE_SQUARED, KAPPA_THETA, KAPPA, XI_SQUARED, COVARIANCE, CENTRE = range(9)
JUMP_RATE, JUMP_MEAN, JUMP_VOL, JUMP_DRIFT, LEVERAGE, EXERCISE, KNOCK, DROP = range(9, 17)
STEP_COLUMNS = 17

# The scheme's: the least that is stable. It also halves, at each step, the ripples that a step in a payoff leaves.
THETA = 1 / 3
# The weights of the implicit and of the explicit terms in a step's second stage, over theta.
SECOND_SHARE, SECOND_CROSS = (1 / 2 - THETA) / THETA, 1 / 2 / THETA
# Added to every step. It keeps far tails from decaying into subnormal numbers, which are very slow.
TRICKLE = 1e-100

# The columns of `clusters`, which has a row for each place where a mesh is dense.
PLACE, WIDTH, WEIGHT, POWER = range(4)

# The rows of what is read from a solution.
VALUE, SLOPE, CURVATURE, VARIANCE_SLOPE = range(4)
READINGS = 4
