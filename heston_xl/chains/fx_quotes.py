"""From an FX surface by delta to a quote table by strike."""

import math
from typing import Any, NamedTuple

import numpy as np

from heston_xl.chains import fx_surface
from heston_xl.chains.fx_surface import ATM, BUTTERFLY, CALL_VOL, PUT_VOL, REVERSAL, Key
from heston_xl.chains.quotes import one_number, rate_curve
from heston_xl.chains.sources import read_rows
from heston_xl.chains.table import Cleaned, Note, Quotes, curve_table, dropped_table, unreadable
from heston_xl.core import rules
from heston_xl.core.arrays import Floats
from heston_xl.core.names import one_of
from heston_xl.products.european.deltas import DeltaKind, normal_cdf

_SIGNS = {ATM: 0.0, CALL_VOL: 1.0, PUT_VOL: -1.0}


class _Tenor(NamedTuple):
    """One expiry, with its zero rates and its conventions. `atm` is NEUTRAL, FORWARD or SPOT."""

    expiry: float
    rate: float
    dividend: float
    kind: DeltaKind
    atm: str

    def moneyness(self, smile: dict[Key, float]) -> Floats:
        """The log of strike over forward for each vol, or NaN where no strike has the delta."""
        deltas = np.array([_SIGNS[side] * size / 100 for side, size in smile])
        deviations = np.array(list(smile.values())) * math.sqrt(self.expiry)
        wings = self.kind.moneyness(
            self.kind.to_forward(deltas, np.array(self.expiry), np.array(self.dividend)), deviations
        )
        neutral = deviations**2 / (-2 if self.kind.premium_adjusted else 2)
        middle = neutral if self.atm == "NEUTRAL" else (self.atm == "SPOT") * (self.dividend - self.rate) * self.expiry
        return np.where(deltas == 0, middle, wings)


def fx_quotes(
    surface: Any,
    spot: float,
    rate: Any,
    dividend: Any,
    delta: str | None = "SPOT",
    atm: str | None = "NEUTRAL",
    *,
    strangle: str | None = "SMILE",
) -> Quotes:
    """The strikes and vols of a surface of tenors, at-the-money vols, risk reversals and strangles.

    `surface` is a path, a DataFrame, a dict of columns, or rows of cells. `rate` is the domestic rate and `dividend`
    the foreign one; each may be a curve. `strangle` is SMILE or BROKER.
    """
    return evaluate_fx_quotes(surface, spot, rate, dividend, delta, atm, strangle).unwrap()


def evaluate_fx_quotes(
    surface: Any, spot: float, rate: Any, dividend: Any, delta: object, atm: object, strangle: object = None
) -> Cleaned:
    """As `fx_quotes`, with its warnings beside the result."""
    spot = one_number(spot, rules.SPOT)
    domestic, foreign = rate_curve(rate, rules.RATE), rate_curve(dividend, rules.DIVIDEND)
    kind, atm = DeltaKind.read(delta), one_of(atm, "atm", ("NEUTRAL", "FORWARD"))
    strangle = one_of(strangle, "strangle", ("SMILE", "BROKER"))
    read = fx_surface.read_surface(read_rows(surface, "surface", fx_surface.has_surface))
    if strangle == "BROKER" and not any(name == BUTTERFLY for name, _ in read.vols):
        raise unreadable("strangle is BROKER, but the surface has no butterflies")
    points, dropped = [], read.dropped
    for index, (row, expiry) in enumerate(zip(read.rows, read.expiries.tolist(), strict=True)):
        tenor = _Tenor(expiry, float(domestic.rate(expiry)), float(foreign.rate(expiry)), kind, read.atm or atm)
        quoted = {key: float(column[index]) for key, column in read.vols.items()}
        if strangle == "BROKER":
            if (strangles := _smile_strangles(quoted, tenor)) is None:
                dropped.append((row, "no smile gives the broker's strangles their premiums"))
                continue
            quoted |= strangles
        smile = _smile(quoted)
        for (key, vol), k in zip(smile.items(), tenor.moneyness(smile).tolist(), strict=True):
            name = f"the {fx_surface.described(key)}"
            if math.isnan(vol):
                dropped.append((row, f"{name} lacks a number"))
            elif not rules.VOLS.low <= vol <= rules.VOLS.high:
                dropped.append((row, f"{name} comes to a vol of {vol:.2%}"))
            elif math.isnan(k):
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
    notes = [*read.notes, Note("at-the-money strike", read.atm or atm, "its label" if read.atm else "atm")]
    notes += [Note("delta", str(delta or "SPOT").upper(), "delta"), Note("strangle", strangle, "strangle")]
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


def _smile_strangles(quoted: dict[Key, float], tenor: _Tenor) -> dict[Key, float] | None:
    """The butterflies of the smile on which each broker's strangle has its premium. None if there is no such smile.

    A broker's strangle takes both its strikes, and its premium, from the one vol ATM + BF. The smile is of vol in
    log strike: a parabola through three points, or a natural cubic spline through more, straight beyond its ends.
    """
    from scipy.interpolate import CubicSpline
    from scipy.optimize import root

    usable = _smile(quoted)
    keys = [(name, size) for name, size in quoted if name == BUTTERFLY and usable[CALL_VOL, size] > 0]
    if not keys:
        return {}
    flat = {(side, key[1]): quoted[ATM, 0] + quoted[key] for key in keys for side in (CALL_VOL, PUT_VOL)}
    signs, k = np.array([_SIGNS[side] for side, _ in flat]), tenor.moneyness(flat)

    def premiums(vols: Floats) -> Floats:
        deviations = vols * math.sqrt(tenor.expiry)
        d1 = deviations / 2 - k / deviations
        legs = signs * (normal_cdf(signs * d1) - np.exp(k) * normal_cdf(signs * (d1 - deviations)))
        return np.asarray(legs.reshape(-1, 2).sum(axis=1))

    def misses(butterflies: Floats) -> Floats:
        smile = _smile(quoted | dict(zip(keys, butterflies.tolist(), strict=True)))
        smile = {key: vol for key, vol in smile.items() if not math.isnan(vol)}
        nodes = tenor.moneyness(smile)
        order = np.argsort(nodes)
        is_parabola = len(nodes) <= 3
        spline = CubicSpline(
            nodes[order], np.array(list(smile.values()))[order], 0, "not-a-knot" if is_parabola else "natural"
        )
        inside = k if is_parabola else np.clip(k, nodes.min(), nodes.max())
        return premiums(spline(inside) + spline(inside, 1) * (k - inside)) / premiums(np.array(list(flat.values()))) - 1

    try:
        with np.errstate(all="ignore"):
            # Off zero, where the solver's first step would be no step.
            found = root(lambda x: misses(x - 1), [1 + quoted[key] for key in keys], tol=1e-13).x - 1
            return dict(zip(keys, found.tolist(), strict=True)) if (abs(misses(found)) < 1e-9).all() else None
    except ValueError:
        return None  # The spline refuses a strike that no delta has.
