"""Bumps on the mesh of a first valuation. Its error then all but cancels in a difference, so coarse grids will do."""

from typing import Any, NamedTuple

import numpy as np

from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.options import Frozen


class Choice(NamedTuple):
    """A bump is extrapolated from two `levels` of the `mesh`, which is a backward or a forward march's.

    The `offsets`, a column for each spot, are what finer grids added to that. With them a bump also compares with a
    value that needs no grid, as when the last date has passed.
    """

    mesh: Any
    levels: tuple[int, int]
    offsets: Floats


def store(frozen: Frozen, tag: str, places: Ints, choice: Choice) -> None:
    """Keep the choice for the options at `places`. The `tag` tells apart the problems that one option has."""
    for column, option in enumerate(frozen.ids[places].tolist()):
        frozen.choices["grid", tag, option] = choice, column


def is_stored(frozen: Frozen | None, tag: str, places: Ints) -> bool:
    """Whether this is a bump of options that were first valued on a grid."""
    return frozen is not None and frozen.bumps and ("grid", tag, int(frozen.ids[places[0]])) in frozen.choices


def stored(frozen: Frozen, tag: str, places: Ints) -> list[tuple[Ints, Choice | None]]:
    """Positions in `places` that had one mesh, with its choice for just those. A bump may group options differently."""
    groups: dict[int, tuple[Choice | None, list[int], list[int]]] = {}
    for position, option in enumerate(frozen.ids[places].tolist()):
        choice, column = frozen.choices.get(("grid", tag, option), (None, 0))
        _, positions, columns = groups.setdefault(id(choice), (choice, [], []))
        positions.append(position)
        columns.append(column)
    return [
        (np.array(positions), choice and choice._replace(offsets=choice.offsets[:, columns]))
        for choice, positions, columns in groups.values()
    ]
