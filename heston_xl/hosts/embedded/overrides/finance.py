"""Annuities, returns on cash flows, bills and fractional prices."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from heston_xl.hosts.embedded.values import (
    DIV0,
    NUM,
    VALUE,
    Helpers,
    Rows,
    UncalculableError,
    cells_of,
    is_number,
    numbers_in,
    require,
    sound,
)

_LONGEST_BILL = 366


def _accrued(rate: float, periods: float) -> float:
    """What 1 paid at the end of each period grows to."""
    return math.expm1(periods * math.log1p(rate)) / rate if rate else periods


def _instalment(
    rate: float, period: float, periods: float, present: float, future: float = 0, in_advance: float = 0
) -> tuple[float, float]:
    """Its interest and its principal."""
    require(rate > -1 and 1 <= period < periods + 1)
    first_principal = -(present + future) / _accrued(rate, periods)
    shrink = 1 + rate if in_advance else 1
    payment = (first_principal - present * rate) / shrink
    principal = payment if in_advance and period == 1 else first_principal * (1 + rate) ** (period - 1) / shrink
    return payment - principal, principal


def _cumulative(part: int, rate: float, periods: float, present: float, first: float, last: float, due: float) -> float:
    require(rate > 0 and present > 0 and 1 <= first <= last <= periods and due in (0, 1))
    chosen = range(math.ceil(first), int(last) + 1)
    return math.fsum(_instalment(rate, period, periods, present, 0, due)[part] for period in chosen)


def _modified_return(rows: Rows, borrowing: float, lending: float) -> float:
    flows = numbers_in(rows)
    if min(borrowing, lending) <= -1:
        raise UncalculableError("uses MIRR at a rate of -100% or less")
    paid = sum(-flow / (1 + borrowing) ** time for time, flow in enumerate(flows) if flow < 0)
    received = sum(flow * (1 + lending) ** time for time, flow in enumerate(reversed(flows)) if flow > 0)
    return float((received / paid) ** (1 / (len(flows) - 1)) - 1)


def _solved(helpers: Helpers, name: str, flows: list[float], *others: Any) -> Any:
    require(flows and min(flows) < 0 < max(flows))
    rate = helpers.of_engine(name, [flows], *others)
    # At a double root, where the rate found is close to 0 and so is the flows' duration, few digits are right.
    if not is_number(rate) or (abs(rate) < 1e-6 and not sum(time * flow for time, flow in enumerate(flows))):
        raise UncalculableError(f"uses {name}, and the engine finds no rate")
    return rate


def _internal_return(helpers: Helpers, rows: Rows, guess: float = 0.1) -> Any:
    require(guess > -1, VALUE)
    return _solved(helpers, "IRR", numbers_in(rows), guess)


def _annuity_rate(helpers: Helpers, periods: float, *given: float) -> Any:
    rate = helpers.of_engine("RATE", periods, *given)
    if not is_number(rate) and periods > 0 and min(given[:3]) < 0 < max(given[:3]):
        raise UncalculableError("uses RATE, and the engine finds no rate")
    return rate


def _dated(amounts: Rows, dates: Rows, blank: Any, otherwise: Any) -> tuple[list[float], list[float]]:
    flows, days = ([blank if cell is None else sound(cell) for cell in cells_of(rows)] for rows in (amounts, dates))
    require(all(map(is_number, flows + days)), otherwise)
    require(len(flows) == len(days) and 0 <= int(days[0]) <= min(days) and days[0] >= 0)
    return flows, [float(int(day)) for day in days]


def _dated_value(rate: float, amounts: Rows, dates: Rows) -> float:
    flows, days = _dated(amounts, dates, None, NUM)
    require(rate > 0)
    return math.fsum(flow / (1 + rate) ** ((day - days[0]) / 365) for flow, day in zip(flows, days, strict=True))


def _dated_return(helpers: Helpers, amounts: Rows, dates: Rows, guess: float = 0.1) -> Any:
    flows, days = _dated(amounts, dates, 0.0, VALUE)
    require(guess > -1)
    if flows[0] == 0:
        raise UncalculableError("uses XIRR with a first payment of 0")
    return _solved(helpers, "XIRR", flows, [days], guess)


def _bill_days(settlement: float, maturity: float, quote: float) -> float:
    days = maturity - settlement
    require(settlement >= 0 and 0 < days <= _LONGEST_BILL and quote > 0)
    return days


def _bill_price(settlement: float, maturity: float, discount: float) -> float:
    price = 100 * (1 - discount * _bill_days(settlement, maturity, discount) / 360)
    require(price > 0)
    return price


def _bill(own: Callable[[float, float, float], float], name: str, helpers: Helpers, *given: float) -> Any:
    """The engine does not know that a year may have 366 days, and lets a price fall below 0."""
    value = own(*given)
    if given[1] - given[0] == _LONGEST_BILL:
        raise UncalculableError(f"uses {name} for {_LONGEST_BILL} days")
    return helpers.of_engine(name, *given) if name != "TBILLPRICE" else value


def _fractional(to_decimal: bool, price: float, denominator: float) -> float:
    require(denominator >= 0)
    require(denominator >= 1, DIV0)
    scale = 10.0 ** math.ceil(math.log10(int(denominator))) / int(denominator)
    fraction, whole = math.modf(price)
    return whole + (fraction * scale if to_decimal else fraction / scale)


OVERRIDES: dict[str, Callable[..., Any]] = {
    "IPMT": lambda *given: _instalment(*given)[0],
    "PPMT": lambda *given: _instalment(*given)[1],
    "CUMIPMT": partial(_cumulative, 0),
    "CUMPRINC": partial(_cumulative, 1),
    "NPV": lambda rate, *flows: sum(flow / (1 + rate) ** time for time, flow in enumerate(numbers_in(*flows), start=1)),
    "MIRR": _modified_return,
    "XNPV": _dated_value,
    "DOLLARDE": partial(_fractional, True),
    "DOLLARFR": partial(_fractional, False),
}
WITH_ENGINE: dict[str, Callable[..., Any]] = {
    "RATE": _annuity_rate,
    "IRR": _internal_return,
    "XIRR": _dated_return,
    "TBILLPRICE": partial(_bill, _bill_price, "TBILLPRICE"),
    "TBILLEQ": partial(_bill, _bill_price, "TBILLEQ"),
    "TBILLYIELD": partial(_bill, _bill_days, "TBILLYIELD"),
}
