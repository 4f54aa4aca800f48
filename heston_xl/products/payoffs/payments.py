"""What a running trade has paid, and whether anything is still open. Nothing is simulated."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.kernels.payoffs.operations import LANES
from heston_xl.kernels.simulation.block import PATHS
from heston_xl.products.payoffs.observations import Observations, Past, check_past
from heston_xl.products.payoffs.program import plan_of
from heston_xl.products.payoffs.syntax import Formula
from heston_xl.products.payoffs.tokens import unreadable
from heston_xl.products.payoffs.valuer import Terms, Valuer

# The deviations of the log of the spot, up to the expiry, in the calmest scenario and in the most violent.
_DEVIATIONS = (0.003, 5.0)


class Payments(NamedTuple):
    """`paid` has the row's entry at each past date, and `at_expiry` the single value, or None while that is open.

    A row has a single value of 0, and a single value a row of 0. `certain` says that no amount depends on the future,
    and `finished` that, besides, none is left to pay at a future date or a future expiry.
    """

    paid: Floats
    at_expiry: float | None
    certain: bool
    finished: bool


def payments(
    formula: Formula,
    past: Past,
    strike: float,
    named: Iterable[tuple[str, float]] = (),
    future_dates: Sequence[float] | Floats = (),
    final: float | None = None,
) -> Payments:
    """Found by trying a few hundred futures, from calm to violent. `final` is the spot at the expiry, once known.

    IFAIL 28 if the entry at a past date is an error, or depends on the future.
    """
    check_past(past)
    formula, dates = formula.given(named), np.array(future_dates, np.float64)
    if not len(dates) and not past.dates:
        past = past._replace(dates=(max(past.start, 0.0) if final is None else 0.0,), spots=(final or 1.0,))
        found = payments(formula, past._replace(start=min(past.start, 0.0)), strike, (), (), final)
        return found._replace(paid=np.empty(0))
    # The single value alone has a discount factor. A future start takes a row of its own, and so does the expiry.
    discounts = np.append(np.zeros(len(dates) + (past.start > 0)), 1.0)
    observed = Observations(dates, discounts, np.zeros_like, discounts, past)
    level = final or (past.spots[-1] if past.spots else past.initial or strike)
    contract = Terms(*np.array([[strike], [level], [past.initial or level]], np.float64))
    ratios = _scenarios(len(discounts)) ** (final is None)

    whole, by_date = (Valuer(plan_of(formula, observed.layout, kind), observed) for kind in (False, True))
    single = whole.values(ratios, ratios / 25, PATHS, contract, 0.0, whole.memory())[0, 0]
    memory, parts = by_date.memory(), []
    for first in range(0, PATHS, LANES):
        some = np.roll(ratios, -first, axis=2)
        by_date.values(some, some / 25, LANES, contract, 0.0, memory)
        parts.append(memory.reshape(-1, LANES)[by_date.plan.program.result :][: observed.layout.dates].copy())
    paid, to_come = np.split(np.hstack(parts), [len(past.dates)])

    for date, amounts in enumerate(paid, start=1):
        if np.isnan(amounts).all():
            raise whole.plan.fault(amounts[0], f"at its date number {date}, which is past")
        if np.nanmax(amounts) > np.nanmin(amounts):
            raise unreadable(f"what it pays at its date number {date}, which is past, depends on later spots")
    if final is not None and np.isnan(single[0]):
        raise whole.plan.fault(single[0], "on its fixings")
    at_expiry = float(single[0]) if (single == single[0]).all() else None
    certain = at_expiry is not None and bool((to_come == to_come[:, :1]).all())
    finished = certain and not to_come.any() and (final is not None or not at_expiry)
    return Payments(np.fmax.reduce(paid, axis=1) + 0.0, at_expiry, certain, finished)


@lru_cache(maxsize=16)
def _scenarios(periods: int) -> Floats:
    """One block of ratios: random walks, half of which start with a leap."""
    random, deviations = np.random.default_rng(0), np.geomspace(*_DEVIATIONS, PATHS)
    moves = random.standard_normal((1, periods, PATHS)) / np.sqrt(periods)
    moves[0, 0, ::2] += random.standard_normal(PATHS // 2)
    ratios: Floats = np.exp(deviations * moves)
    return ratios
