"""What the symbol of a contract says of it."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from heston_xl.chains.vocabulary import CALL, PUT
from heston_xl.core.dates import moment

_ROOT, _STRIKE = r"(?P<root>[A-Z][A-Z0-9._]{0,11}?)", r"(?P<strike>[0-9]{1,8}(?:[.D][0-9]+)?)"
_SIDE = r"(?P<side>CALL|PUT|C|P)"
_DAY = (
    r"(?P<day>[0-9]{6}|[0-9]{8}|[0-9/]{6,10}"
    r"|[0-9]{1,2}[ -]?[A-Z]{3}[ -]?[0-9]{2,4}|[A-Z]{3} ?[0-9]{1,2}[ ',]{1,2}[0-9]{2,4})"
)
# SPXW230915C04370000, with the strike in thousandths; brokers write .SPXW230915C4370.
_OCC = re.compile(rf"(?:O:|[.\-+])?{_ROOT}[ _]*(?P<day>[0-9]{{6}}){_SIDE}{_STRIKE}(?:\.U)?")
# BTC-26MAR21-8000-P, XRP_USDC-30JUN23-0d625-C, and BTC-USD-210326-8000-P.
_DASHED = re.compile(rf"{_ROOT}(?:-USD[A-Z_]{{0,4}})?-{_DAY}-{_STRIKE}-{_SIDE}(?:-\w+)?")
# SPX US 12/15/23 C4500 Index, and SPX Dec15'23 4500 CALL. Whoever writes these puts the month first.
_SPACED = [
    re.compile(rf"{_ROOT}(?: [A-Z]{{2}}| \(\w+\))? +{_DAY} +{terms}(?: \S+)?")
    for terms in (rf"{_SIDE} ?{_STRIKE}", rf"\$?{_STRIKE} ?{_SIDE}")
]
# 23 Dec 4500.00 (SPX2315L4500-E), whose letter is the month: A to L for a call, and M to X for a put.
_LETTERED = re.compile(
    rf"[0-9]{{2,4}} [A-Z]{{3}} {_STRIKE} "
    rf"\({_ROOT}(?P<year>[0-9]{{2}})(?P<day>[0-9]{{2}})(?P<letter>[A-X])[0-9.]+(?:-\w)?\)"
)
_CRYPTO_EXPIRY_HOUR = 8
# Index options under other roots than their index's, and the roots that settle at the open.
_INDEX_OF = {"SPXW": "SPX", "SPXPM": "SPX", "SPXQ": "SPX", "NDXP": "NDX", "RUTW": "RUT", "DJXW": "DJX", "VIXW": "VIX"}
_MORNING_ROOTS = {"SPX", "NDX", "RUT", "DJX", "VIX", "VIXW"}


class Contract(NamedTuple):
    """`expiry` is a serial date, with its hour in UTC if the exchange has one for all."""

    root: str
    expiry: float
    side: int
    strike: float


NO_CONTRACT = Contract("", math.nan, 0, math.nan)


def contract(cell: Any) -> Contract:
    """NO_CONTRACT if the cell is not a symbol."""
    if not isinstance(cell, str) or not 8 < len(cell) < 60:
        return NO_CONTRACT
    text = cell.strip().upper()
    found = next(filter(None, (form.fullmatch(text) for form in (_OCC, _DASHED, *_SPACED, _LETTERED))), None)
    if found is None:
        return NO_CONTRACT
    day, strike = found["day"], found["strike"].replace("D", ".")
    if found.re is _LETTERED:
        is_put, month = divmod(ord(found["letter"]) - ord("A"), 12)
        day = f"{found['year']}{month + 1:02}{day}"
    else:
        is_put = found["side"].startswith("P")
    if found.re is _OCC and len(strike) == 8 and "." not in strike:
        strike += "e-3"
    expiry = _serial(day) + (_CRYPTO_EXPIRY_HOUR / 24 if found.re is _DASHED else 0)
    return (
        NO_CONTRACT if math.isnan(expiry) else Contract(found["root"], expiry, PUT if is_put else CALL, float(strike))
    )


@lru_cache(maxsize=1024)
def _serial(day: str) -> float:
    return moment(re.sub(r"^([A-Z]{3}) ?([0-9]+)\W+", r"\2 \1 ", day), day_first=False).serial


def are_contracts(cells: Sequence[Any]) -> bool:
    """Whether most of a column is symbols."""
    sample = [cell for cell in cells[:: len(cells) // 50 + 1] if isinstance(cell, str) and cell.strip()]
    return 2 * sum(contract(cell) is not NO_CONTRACT for cell in sample) > len(sample)


def family(root: str) -> str:
    """The underlying of a root. A digit after the ticker marks a contract that was adjusted."""
    ticker = root.rstrip("0123456789") or root
    return _INDEX_OF.get(ticker, ticker)


def settles_at_the_open(root: str) -> bool:
    """As monthly index options and all on the VIX do."""
    return root in _MORNING_ROOTS
