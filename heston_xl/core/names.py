"""The names that people give to the model's parameters."""

import re
import unicodedata
from functools import lru_cache

from heston_xl.core.parameters import FORMS

_TIMES = {
    "ts": "ts dt length lengths intervallength intervallengths duration tau τ",
    "until": "until end ends endtime endtimes",
}
_NAMES = {
    form: {word: name for name, words in _TIMES.items() for word in words.split()}
    | {word: each.name for each in parameters for word in (each.name, *each.labels.split())}
    for form, parameters in FORMS.items()
}
# A word that books use for two different parameters.
AMBIGUOUS = frozenset({"eta", "η"})


@lru_cache(maxsize=1024)
def squeezed(text: str) -> str:
    """Only the letters and digits, in lower case: "Vol of vol:" is "volofvol", and a subscript is a plain digit."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


@lru_cache(maxsize=1024)
def parameter(label: str, form: str) -> str | None:
    """The parameter of that form, or "ts" or "until", that a label names. One may explain another: "κ (kappa)"."""
    known = _NAMES[form]
    if re.search(r"%|bp|day|week|month", label.lower()):  # A unit that would change the values.
        return None
    if whole := known.get(squeezed(label)):
        return whole
    parts = [squeezed(part) for part in re.split(r"[()\[\]]", label)]
    found = {known[part] for part in parts if part in known}
    return found.pop() if len(found) == 1 and parts[0] in known else None


def split(text: str, form: str) -> list[str]:
    """The names in a list such as "kappa, vol of vol" or "kappa theta"."""
    entries = [entry.strip() for entry in re.split(r"[,;]", text)]
    return [word for entry in entries for word in ([entry] if parameter(entry, form) else entry.split())]
