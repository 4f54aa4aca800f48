"""Central differences of the equation in `layout.py`, whose symbols these are.

Row i + 1 of `along_x` is for x[i], and column j + 1 of `along_v` for v[j], as in a field.
"""

from heston_xl.core.arrays import Floats
from heston_xl.kernels.compile import routine
from heston_xl.kernels.grid.layout import (
    CARRY,
    CENTRE,
    COVARIANCE,
    JUMP_DRIFT,
    KAPPA,
    KAPPA_THETA,
    RATE,
    SCALE_SQUARED,
    XI_SQUARED,
)

# The columns of `along_x`. Diffusion is per unit of v, and the mixed term is the product of the two tables' CROSS.
DIFFUSE_DOWN, DIFFUSE_UP, DRIFT_DOWN, DRIFT_UP, DISCOUNT, X_CROSS = range(6)
# The rows of `along_v`. BEYOND is the third point of the one-sided differences at its two ends.
VARIANCE, DOWN, HERE, UP, BEYOND, V_CROSS = range(6)
STENCIL_SIZE = 6


@routine
def fill_along_x(along_x: Floats, x: Floats, step: Floats, leverage: Floats, first_free: int, last_free: int) -> None:
    """Nodes outside the free ones keep their value. At a free end, u is linear in x."""
    last = len(x) - 1
    for i in range(first_free, last_free + 1):
        row, drift = along_x[i + 1], step[CARRY] * x[i]
        if i == 0:
            row[DRIFT_UP] = drift / (x[1] - x[0])
        elif i == last:
            row[DRIFT_DOWN] = -drift / (x[i] - x[i - 1])
        else:
            lever, across = (x[i] - step[CENTRE]) * leverage[i], 1 / (x[i + 1] - x[i - 1])
            row[DIFFUSE_DOWN] = step[SCALE_SQUARED] * lever * lever * across / (x[i] - x[i - 1])
            row[DIFFUSE_UP] = step[SCALE_SQUARED] * lever * lever * across / (x[i + 1] - x[i])
            drift -= step[JUMP_DRIFT] * max(x[i] - step[CENTRE], 0.0)
            row[DRIFT_DOWN], row[DRIFT_UP] = -drift * across, drift * across
            row[X_CROSS] = step[COVARIANCE] * lever * across
        row[DISCOUNT] = step[RATE]


@routine
def fill_along_v(along_v: Floats, v: Floats, step: Floats) -> None:
    """At both ends only the drift acts, and only inwards, so neither needs a boundary value."""
    last = len(v) - 1
    for j in range(1, last):
        below, above = v[j] - v[j - 1], v[j + 1] - v[j]
        drift, diffusion = step[KAPPA_THETA] - step[KAPPA] * v[j], step[XI_SQUARED] * v[j]
        along_v[DOWN, j + 1] = (diffusion - drift * above) / (below * (below + above))
        along_v[UP, j + 1] = (diffusion + drift * below) / (above * (below + above))
        along_v[V_CROSS, j + 1] = v[j] / (below + above)
    near, far = v[1], v[2]
    along_v[UP, 1] = step[KAPPA_THETA] * far / (near * (far - near))
    along_v[BEYOND, 1] = -step[KAPPA_THETA] * near / (far * (far - near))
    near, far = v[last] - v[last - 1], v[last] - v[last - 2]
    fall = max(step[KAPPA] * v[last] - step[KAPPA_THETA], 0.0)
    along_v[DOWN, last + 1] = fall * far / (near * (far - near))
    along_v[BEYOND, last + 1] = -fall * near / (far * (far - near))
    for j in range(1, last + 2):
        along_v[VARIANCE, j] = v[j - 1]
        along_v[HERE, j] = -along_v[DOWN, j] - along_v[UP, j] - along_v[BEYOND, j]
