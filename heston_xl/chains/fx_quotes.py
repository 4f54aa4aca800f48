"""From an FX surface by delta to a quote table by strike.

The conventions are as in Reiswich and Wystup, "A guide to FX options quoting conventions" (2010).
"""

import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from heston_xl.chains import fx_surface
from heston_xl.chains.fx_surface import ATM, BUTTERFLY, CALL_VOL, PUT_VOL, REVERSAL, Key
from heston_xl.chains.quotes import one_number, rate_curve
from heston_xl.chains.sources import read_rows
from heston_xl.chains.table import Cleaned, Note, Quotes, curve_table, dropped_table, unreadable
from heston_xl.core import rules
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.names import squeezed

_DELTAS, _ATMS = ("SPOT", "FORWARD", "SPOT_PREMIUM", "FORWARD_PREMIUM"), ("NEUTRAL", "FORWARD")
_LAST_SPOT_DELTA = 1.0 + 1e-9
_NORMAL = NormalDist()


class _Convention(NamedTuple):
    spot_delta: bool
    premium_included: bool
    atm: str


def fx_quotes(
    surface: Any, spot: float, rate: Any, dividend: Any, delta: str | None = "SPOT", atm: str | None = "NEUTRAL"
) -> Quotes:
    """The strikes and vols of a surface of tenors, at-the-money vols, risk reversals and smile strangles.

    `surface` is a path, a DataFrame, a dict of columns, or rows of cells. `rate` is the domestic rate and `dividend`
    the foreign one; each may be a curve.
    """
    return evaluate_fx_quotes(surface, spot, rate, dividend, delta, atm).unwrap()


def _word(given: object, name: str, words: tuple[str, ...]) -> str:
    found = [word for word in words if given is None or squeezed(word) == squeezed(str(given))]
    if not found:
        raise HestonError(Ifail.CONTRACT, f"{name} = {rules.shown(given)}, must be one of {', '.join(words)}", True)
    return found[0]


def evaluate_fx_quotes(surface: Any, spot: float, rate: Any, dividend: Any, delta: object, atm: object) -> Cleaned:
    spot = one_number(spot, rules.SPOT)
    domestic, foreign = rate_curve(rate, rules.RATE), rate_curve(dividend, rules.DIVIDEND)
    kind = _word(delta, "delta", _DELTAS)
    atm = _word(atm, "atm", _ATMS)
    read = fx_surface.read_surface(read_rows(surface, "surface", fx_surface.has_surface))
    convention = _Convention("SPOT" in kind, "PREMIUM" in kind, read.atm or atm)
    points, dropped = [], read.dropped
    for index, (row, expiry) in enumerate(zip(read.rows, read.expiries.tolist(), strict=True)):
        growths = float(domestic.integral(expiry)), float(foreign.integral(expiry))
        for key, vol in _smile({key: float(column[index]) for key, column in read.vols.items()}).items():
            name = f"the {fx_surface.described(key)}"
            if math.isnan(vol):
                dropped.append((row, f"{name} lacks a number"))
            elif not rules.VOLS.low <= vol <= rules.VOLS.high:
                dropped.append((row, f"{name} comes to a vol of {vol:.2%}"))
            elif math.isnan(k := _moneyness(key, vol, expiry, growths, convention)):
                dropped.append((row, f"{name} has no strike with that delta"))
            else:
                points.append((expiry, k, vol))
    if not points:
        raise unreadable(f"no quote of the surface can be used: in row {dropped[-1][0]}, {dropped[-1][1]}")
    expiries, moneyness, vols = np.array(sorted(points)).T.copy()
    forwards = spot * np.exp(domestic.integral(expiries) - foreign.integral(expiries))
    quotes = {
        "expiry": expiries,
        "strike": forwards * np.exp(moneyness),
        "call_put": np.where(moneyness >= 0, "C", "P"),
        "bid": np.full(len(vols), np.nan),
        "ask": np.full(len(vols), np.nan),
        "vol": vols,
        "weight": np.ones(len(vols)),
        "forward": forwards,
        "discount": np.exp(-domestic.integral(expiries)),
    }
    pillars, first = np.unique(expiries, return_index=True)
    curve = curve_table(pillars, forwards[first], domestic.rate(pillars), spot) | {"dividend": foreign.rate(pillars)}
    notes = [*read.notes, Note("at-the-money strike", convention.atm, "its label" if read.atm else "atm")]
    notes.sort(key=lambda note: note.item == "not used")
    return Cleaned(Quotes(quotes, curve, dropped_table(dropped), spot, notes=tuple(notes)), read.warnings)


def _smile(quoted: dict[Key, float]) -> dict[Key, float]:
    """The vols of one tenor's calls and puts, and at the money."""
    smile: dict[Key, float] = {}
    for (kind, delta), value in quoted.items():
        if kind == REVERSAL:
            middle = quoted[ATM, 0] + quoted[BUTTERFLY, delta]
            smile |= {(CALL_VOL, delta): middle + value / 2, (PUT_VOL, delta): middle - value / 2}
        elif kind != BUTTERFLY:
            smile[kind, delta] = value
    return smile


def _moneyness(key: Key, vol: float, expiry: float, growths: tuple[float, float], convention: _Convention) -> float:
    """The log of strike over forward, or NaN if no strike has the delta. `growths` are rate x time, domestic first."""
    kind, delta = key
    deviation = vol * math.sqrt(expiry)
    if kind == ATM:
        neutral = deviation**2 / (-2 if convention.premium_included else 2)
        return {"NEUTRAL": neutral, "FORWARD": 0.0, "SPOT": growths[1] - growths[0]}[convention.atm]
    sign = 1 if kind == CALL_VOL else -1
    size = delta / 100 * (math.exp(growths[1]) if convention.spot_delta and expiry <= _LAST_SPOT_DELTA else 1)
    if size >= 1:
        return math.nan
    plain = deviation**2 / 2 - sign * deviation * _NORMAL.inv_cdf(size)
    return _with_premium(sign, size, deviation, plain) if convention.premium_included else plain


def _with_premium(sign: int, size: float, deviation: float, plain: float) -> float:
    """Solves strike / forward x N(sign x d2) = size. The strike is below `plain`, the one without the premium."""
    from scipy.optimize import brentq
    from scipy.special import log_ndtr

    def excess(k: float) -> float:
        return float(k + log_ndtr(-sign * (k / deviation + deviation / 2)) - math.log(size))

    def slope_at(d2: float) -> float:
        return float(math.log(deviation * math.sqrt(2 * math.pi)) + log_ndtr(d2) + d2 * d2 / 2)

    # A call's delta rises and then falls with the strike, and the market means the strike beyond the peak.
    low = math.log(size) - 1 if sign < 0 else -deviation * (brentq(slope_at, -deviation - 1, 10) + deviation / 2)
    return float(brentq(excess, low, plain, xtol=1e-15)) if excess(low) * excess(plain) <= 0 else math.nan
