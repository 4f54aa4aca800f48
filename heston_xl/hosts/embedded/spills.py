"""Results too large for the engine to spill. Each is held here, and several cells show a tile of it."""

from collections.abc import Iterator
from typing import Any

from heston_xl.hosts.embedded.addresses import Area

# The engine's own limit, which has no setting.
MOST_SPILLED = 10_000


def tiles(area: Area) -> Iterator[Area]:
    """The parts of an area, each small enough for the engine to spill."""
    width = min(area.width, MOST_SPILLED)
    height = MOST_SPILLED // width
    for down in range(0, area.height, height):
        for across in range(0, area.width, width):
            size = min(height, area.height - down), min(width, area.width - across)
            yield Area(area.top + down, area.left + across, *size)


class LargeResults:
    """By the sheet's number, row and column of the formula."""

    def __init__(self) -> None:
        self.rows: dict[tuple[float, ...], list[list[Any]]] = {}

    def first_tile(self, number: float, row: float, column: float, result: Any) -> Any:
        place = number, row, column
        if not isinstance(result, list) or len(result) * len(result[0]) <= MOST_SPILLED:
            self.rows.pop(place, None)
            return result
        self.rows[place] = result
        return self.tile(*place, *next(tiles(Area(0, 0, len(result), len(result[0])))), None)

    def tile(self, *given: Any) -> Any:
        """Takes the place, the tile's area counted from 0, and the formula's own cell, which is calculated first."""
        top, left, height, width = map(int, given[3:7])
        rows = self.rows.get(given[:3], [])
        return [row[left : left + width] for row in rows[top : top + height]] or given[7]
