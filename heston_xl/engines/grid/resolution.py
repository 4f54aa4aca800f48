"""How a grid's work is shared among the spot, the variance and time, for each kind of contract.

The shares decide how soon refinement ends, not what it ends at. `python -m tools.grid_resolution` searches for them.
The corridors, the corner of a barrier on dates and an American's steps are then raised, for the sake of rare cases.
"""

import math
from typing import NamedTuple


class Resolution(NamedTuple):
    """At level 1. A cluster's weight is how much of the stretched coordinate it adds."""

    # Cells to a unit of each stretched coordinate, and in all between two barriers.
    spots: float
    variances: float
    corridor: float
    # Steps to the expiry, the share more for each factor e of stiffness, and the least between two dates.
    steps: float
    stiff_steps: float
    least_steps: float
    # The mesh in the root of the variance is even up to this many usual roots, and has a cluster about today's.
    even_roots: float
    todays_width: float
    todays_weight: float
    # Past so many deviations of the spot, or usual roots of the variance, clusters keep only a share of their weight.
    far_deviations: float = 1.0
    far_spots_share: float = 1.0
    far_roots: float = 1.0
    far_variances_share: float = 1.0
    # The clusters at the strike, at the spot, and at the edge: a barrier, or where exercise begins.
    strike_width: float = 0.0
    strike_weight: float = 1.0
    spot_width: float = 0.0
    spot_weight: float = 0.0
    edge_width: float = 0.0
    edge_weight: float = 0.0
    # How a barrier's is graded. How many deviations from the strike exercise is taken to begin.
    edge_power: float = 1.0
    edge_distance: float = 0.0
    # The cluster at the corner, where the edge meets a variance of 0. Its least width is in deviations.
    corner_width: float = 0.0
    corner_least_width: float = 0.0
    corner_weight: float = 0.0
    # With more dates than this, each leaves a smaller step in the solution, and the least steps fall in proportion.
    many_dates: float = math.inf


_KINDS = "smooth", "american", "always watched", "watched on dates"
_BY_KIND = {
    "spots": (4.2, 6.7, 5.7, 3.3),
    "variances": (3.8, 5.7, 6.5, 3.8),
    "corridor": (0, 0, 11, 12),
    "steps": (5.4, 11.5, 7.1, 7.4),
    "stiff_steps": (0.3, 0.35, 0.71, 0.56),
    "least_steps": (1, 1, 3, 3),
    "even_roots": (2.5, 3.2, 2.6, 1.4),
    "todays_width": (0.46, 0.51, 0.41, 0.18),
    "todays_weight": (0.18, 0.42, 0.12, 0.11),
    "far_deviations": (3.6, 2.7, 2.1, 2.2),
    "far_spots_share": (0.31, 0.17, 0.22, 0.23),
    "far_roots": (5.3, 3.1, 5.1, 4.2),
    "far_variances_share": (0.51, 0.47, 0.16, 0.28),
    "strike_width": (0.84, 0.95, 1.1, 0.6),
    "strike_weight": (1.0, 1.0, 0.27, 0.16),
    "spot_width": (0.0, 0.0, 0.7, 0.75),
    "spot_weight": (0.0, 0.0, 0.21, 0.37),
    "edge_width": (0.34, 0.36, 0.67, 0.91),
    "edge_weight": (0.3, 0.67, 1.0, 0.62),
    "edge_power": (1.0, 1.0, 0.63, 1.0),
    "edge_distance": (0.4, 0.78, 0.0, 0.0),
    "corner_width": (0.0, 1.1, 0.0, 0.6),
    "corner_least_width": (0.0, 0.038, 0.0, 0.0),
    "corner_weight": (0.0, 0.64, 0.0, 0.8),
    "many_dates": (math.inf, math.inf, math.inf, 60),
}
RESOLUTIONS = {kind: Resolution(**{name: row[n] for name, row in _BY_KIND.items()}) for n, kind in enumerate(_KINDS)}
# For a forward march, whose steps are to a unit of its own stretched time. Set by hand, on fits to four markets.
FORWARD = Resolution(2.8, 1.8, 0, 2.5, 2.0, 1, 1.5, 0.2, 0.3)
