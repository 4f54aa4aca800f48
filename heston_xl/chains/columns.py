"""The argument `columns`, by which a user says which column of a chain holds what."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from heston_xl.chains import limits
from heston_xl.chains.files import Rows
from heston_xl.chains.numbers import number
from heston_xl.chains.table import column_letter, unreadable
from heston_xl.chains.vocabulary import ROLES, Label, label_of, side_of
from heston_xl.core import rules
from heston_xl.core.names import squeezed
from heston_xl.core.tables import as_rows, is_blank

# The rank of a column that the user has named: ahead of every label.
NAMED = -1
IGNORE = "ignore"
_OWN_WORDS = {squeezed(word): role for role, word in ROLES.items()} | {IGNORE: IGNORE, "notused": IGNORE}
_LETTER = re.compile(r"(?:column )?\$?([A-Z]{1,3})(?::\$?\1)?", re.IGNORECASE)


class Assignment(NamedTuple):
    """`side` is 0 unless the role is for calls or puts alone. `column` is a header or a column's letter."""

    role: str
    side: int
    column: str


def read_columns(given: Any) -> tuple[Assignment, ...]:
    """From rows of role and column, one such pair, or a dict of them. None is none."""
    if given is None:
        return ()
    rows = list(given.items()) if isinstance(given, Mapping) else (as_rows(given) or [])[1:] or given
    rows = rows.tolist() if hasattr(rows, "tolist") else rows
    if isinstance(rows, list | tuple) and rows and all(isinstance(cell, str) for cell in rows):
        rows = [rows]
    if not isinstance(rows, list | tuple) or not all(isinstance(row, list | tuple) and len(row) == 2 for row in rows):
        raise unreadable("columns must be two columns: what is needed, such as strike, and its header or letter")
    # A role with no column beside it is a row of a form that was not filled in.
    pairs = [(role, str(column).strip()) for role, column in rows if not is_blank(column)]
    if pairs and squeezed(pairs[0][1]) in ("column", "header") and _role(pairs[0][0]) is None:
        del pairs[0]
    found: list[Assignment] = []
    for text, column in pairs:
        if (role := _role(text)) is None:
            known = ", ".join((*ROLES.values(), IGNORE))
            raise unreadable(f"columns has {rules.shown(text or '')}, which must be one of {known}")
        if role[0] != IGNORE and any(each[:2] == role for each in found):
            raise unreadable(f"columns has {rules.shown(text)} twice")
        found.append(Assignment(*role, column))
    return tuple(found)


def _role(text: object) -> tuple[str, int] | None:
    words = re.split(r"[\s_-]+", str(text).strip())
    for side, rest in ((0, words), (side_of(words[0]), words[1:]), (side_of(words[-1]), words[:-1])):
        if (role := _OWN_WORDS.get(squeezed("".join(rest)))) and (side or rest is words):
            return role, side
    ranks, side = label_of(text)
    roles = [role for role in ROLES if role in ranks]
    return (roles[0], side) if roles else None


def find_header(rows: Rows, assignments: Sequence[Assignment]) -> int:
    """The row, of words and no numbers, with the most labels that are known or named. -1 if there is no such row."""
    named = {
        squeezed(each.column) for each in assignments if not _LETTER.fullmatch(each.column) or len(each.column) > 2
    }

    def score(row: Sequence[Any]) -> tuple[bool, int, int]:
        filled = [cell for cell in row if not is_blank(cell)]
        words = [cell for cell in filled if isinstance(cell, str) and math.isnan(number(cell, "."))]
        known = sum(2 * (squeezed(word[:200]) in named) + bool(label_of(word).ranks) for word in words)
        return len(words) == len(filled) > 1, known, len(words)

    scores = [score(row) for row in rows[: limits.MAX_ROWS_ABOVE_HEADER + 1]]
    return scores.index(max(scores)) if max(scores)[0] else -1


def assigned(
    labels: list[Label], lines: Rows, letters: dict[str, int], assignments: Sequence[Assignment]
) -> list[Label]:
    """`labels` with the user's roles in place of their own. `lines` are the header and the row above it."""
    named: dict[int, Label] = {}
    for role, side, column in assignments:
        places = _places(column, lines, letters)
        if side and len(places) > 1:
            both = " and ".join(map(column_letter, places))
            raise unreadable(f"columns has {rules.shown(column)}, the header of {both}: supply the letter of one")
        for place in places:
            before = named.get(place, Label({}))
            named[place] = Label(before.ranks | {role: NAMED}, side or before.side)
    return [named.get(place, label) for place, label in enumerate(labels)]


def _places(column: str, lines: Rows, letters: dict[str, int]) -> list[int]:
    """A header comes before a letter, as K may be either."""
    for tidy in (str.strip, lambda text: squeezed(text[:200]) or None):
        for line in lines:
            if places := [at for at, cell in enumerate(line) if isinstance(cell, str) and tidy(cell) == tidy(column)]:
                return places
    if (letter := _LETTER.fullmatch(column)) and letter[1].upper() in letters:
        return [letters[letter[1].upper()]]
    reason = "which is neither a header of the chain nor the letter of one of its columns"
    raise unreadable(f"columns has {rules.shown(column)}, {reason}")


def hint(roles: Sequence[str], guess: str | None = None) -> str:
    """The end of a refusal: the `columns` that would supply those roles."""
    pairs = ";".join(f'"{ROLES[role]}","{guess or "its header or letter"}"' for role in roles)
    return f"name it in columns, as {{{pairs}}}"
