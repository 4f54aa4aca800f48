"""How a grid's work is shared among the spot, the variance and time, for each kind of contract.

The shares decide how soon refinement ends, not what it ends at. `python -m tools.grid_resolution` searches for them.
"""

import math
from typing import NamedTuple


class Resolution(NamedTuple):
    """At level 1."""

    # Cells to a unit of each stretched coordinate, and in all between two barriers.
    spots: float
    variances: float
    corridor: float
    # The mesh in the root of the variance is even up to this many usual roots, and has a cluster about today's.
    even_roots: float
    todays_weight: float
    # Steps to the expiry, the share more for each factor e of stiffness, and the least between two dates.
    steps: float
    stiff_steps: float
    least_steps: float
    # With more dates than this, each leaves a smaller step in the solution, and the least steps fall in proportion.
    many_dates: float = math.inf


RESOLUTIONS = {
    "smooth": Resolution(2.8, 2.8, 0, 2.0, 0.22, 5.0, 0.25, 1),
    # Finer than one option needs, so that a chain's strikes near the boundary of exercise seldom need another level.
    "american": Resolution(4.6, 3.0, 0, 2.1, 0.42, 16.0, 0.1, 1),
    "always watched": Resolution(3.4, 3.2, 20, 1.15, 0.22, 5.2, 0.65, 3),
    "watched on dates": Resolution(2.4, 2.0, 14, 1.4, 0.28, 4.5, 0.55, 3, 60),
}
# For a forward march, whose steps are to a unit of its own stretched time. Set by hand, on fits to four markets.
FORWARD = Resolution(2.8, 1.8, 0, 1.5, 0.3, 2.5, 2.0, 1)
