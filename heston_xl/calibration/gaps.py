"""Rows that are not quotes: those with a mark for a missing vol, and totals and averages."""

from typing import Any

import numpy as np

from heston_xl.core import limits, names, rules
from heston_xl.core.arrays import Bools, Floats

# After `names.squeezed`, which leaves nothing of a dash.
_MISSING = frozenset({"", "nan", "na", "nd", "nm", "none", "null"})
_TOTALS = frozenset("total totals grandtotal subtotal sum average avg mean median count min max".split())
_MOST_TOTALS, _FEWEST_TOTALLED = 3, 3
# A total may have been pasted as it was shown.
_ROUNDED = 5e-4


def is_missing(cell: object) -> bool:
    """Text that vendors put for no quote. Terminals write #N/A, and may go on to say why."""
    return isinstance(cell, str) and (cell.startswith("#N/A") or names.squeezed(cell[:40]) in _MISSING)


def is_total_label(cell: object) -> bool:
    """Such as "Total" or "Average"."""
    return isinstance(cell, str) and names.squeezed(cell[:40]) in _TOTALS


def is_no_vol(vols: Floats) -> Bools:
    """Zero, or the near zero that a vendor's solver stops at when it finds no vol."""
    return (vols >= 0) & (vols < rules.VOLS.low)


def as_numbers(values: object) -> tuple[Floats, Bools]:
    """Any values as numbers, with NaN for those that are none; and which are None, masked or marked as missing."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "fiu":
        return np.array(np.ma.getdata(values), np.float64), np.ma.getmaskarray(values)
    items = np.array(values.tolist() if isinstance(values, np.ma.MaskedArray) else values, object)
    numbers = list(map(_as_number, items.flat))
    missing = [item is None or is_missing(item) for item in items.flat]
    return np.reshape(numbers, items.shape), np.array(missing, bool).reshape(items.shape)


def _as_number(item: Any) -> float:
    try:
        return np.nan if isinstance(item, str | bytes | bool | np.bool_) else float(item)
    except (TypeError, ValueError, OverflowError):
        return np.nan


def totals(strikes: Floats, expiries: Floats, vols: Floats) -> Bools:
    """Which entries are in the last few rows or columns, and sum or average those before. NaN is no number.

    All have one shape, of two axes.
    """
    with np.errstate(all="ignore"):
        return _total_rows(strikes, expiries, vols) | _total_rows(strikes.T, expiries.T, vols.T).T


def _total_rows(strikes: Floats, expiries: Floats, vols: Floats) -> Bools:
    found = np.zeros(vols.shape, bool)
    filled = np.flatnonzero(~np.isnan(strikes + vols).all(axis=1))
    for count in range(max(len(filled) - _MOST_TOTALS, _FEWEST_TOTALLED), len(filled)):
        above, by_strike = filled[:count], bool((abs(strikes[filled[:count]] - strikes[filled[0]]) > 0).any())
        keys = strikes if by_strike else expiries
        for row in filled[count:]:
            if not _is_total(keys[above], vols[above], keys[row], vols[row], by_strike):
                break
            found[row] = True
        if found.any():
            break
    return found


def _is_total(keys: Floats, vols: Floats, key: Floats, vol: Floats, by_strike: bool) -> bool:
    """Whether the row `key` and `vol` totals the rows above it. Keys are strikes or expiries."""
    judged = ~np.isnan(key + vol)
    if not judged.any():
        return False
    keys, vols, key, vol = keys[:, judged], vols[:, judged], key[judged], vol[judged]

    def matches(value: Floats, total: Floats, tolerance: float = _ROUNDED) -> bool:
        return bool((abs(value - total) <= tolerance * abs(total)).all())

    key_sum, count = np.nansum(keys, axis=0), np.count_nonzero(~np.isnan(keys), axis=0)
    if not (matches(key, key_sum) or matches(key, key_sum / count) or matches(key, 1.0 * count)):
        return False
    vol_sum = np.nansum(vols, axis=0)
    if matches(vol, vol_sum) or (by_strike and matches(key, key_sum) and key.max() > 2 * np.nanmax(keys)):
        return True
    # A key that is quoted above is more likely the middle one again, unless the vol is the mean to the last digit.
    tolerance = 1e-12 if (keys == key).any() or not by_strike else _ROUNDED
    varied = (np.fmax.reduce(vols) - np.fmin.reduce(vols) > 20 * _ROUNDED * vol).any()
    return bool(varied) and matches(vol, vol_sum / np.count_nonzero(~np.isnan(vols), axis=0), tolerance)


def left_out(strikes: object, expiries: object, vols: object, weights: object) -> Bools | None:
    """For Python's arguments, in their common shape: the entries that are no quotes. None if there are none.

    NaN is refused rather than left out, as it is more often a calculation gone wrong, unless it has no weight.
    """
    try:
        (k, _), (t, _), (v, missing), (w, _) = map(as_numbers, (strikes, expiries, vols, weights))
        k, t, v, w, missing = np.broadcast_arrays(k, t, v, w, missing)
    except ValueError:
        return None  # Reading the options names what does not fit.
    if v.size > limits.MAX_RESULTS:
        return None
    absent: Bools = missing | is_no_vol(v) | ((w == 0) & ~rules.VOLS.admits(v))
    if v.ndim in (1, 2) and v.size:
        absent = absent | totals(*np.atleast_2d(k, t, np.where(missing, np.nan, v))).reshape(v.shape)
    return absent if absent.any() else None


def filled_in(values: object, absent: Bools, filler: object) -> object:
    """`values`, with `filler` where they are `absent`, so that a fault among the others keeps its position."""
    items = values if isinstance(values, np.ndarray) and values.dtype.kind in "fiu" else np.array(values, object)
    if isinstance(values, np.ma.MaskedArray):
        items = np.array(values.tolist(), object)
    return np.where(absent, np.array(filler, items.dtype if items.dtype == object else None), items)
