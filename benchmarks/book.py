"""The sample book beside its single formulas, its risk beside its values, and a large book of Europeans."""

from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Figure, median_times, ratio, require
from heston_xl.sheet import call, memo
from tests.support.by_hand import BY_HAND
from tests.support.sample_book import MARKET, TRADES


def _afresh(name: str, *arguments: object):
    def work(_: int) -> object:
        memo.forget()
        return call(name, *arguments)

    return work


VALUES = "values", _afresh("HESTON_BOOK", TRADES, MARKET, "value")


def _single_formulas(_: int) -> list[float]:
    return [float(getattr(found, "price", found)) for found in (formula() for formula in BY_HAND.values())]


def _europeans(count: int) -> list[list[object]]:
    strikes = np.random.default_rng(0).uniform(3500, 5300, count).tolist()
    rows = ([f"T{n}", "CP"[n % 2], strike, 46097.0 + 14 * (1 + n % 50)] for n, strike in enumerate(strikes))
    return [["id", "call_put", "strike", "expiry"], *rows]


def figures() -> Iterator[Figure]:
    require(
        np.allclose(np.ravel(call("HESTON_BOOK", TRADES, MARKET, "price")), _single_formulas(0), rtol=0.01),
        "the book's prices",
    )
    singly = "formulas", _single_formulas
    yield ratio("The book's values, time over its single formulas", VALUES, singly, rounds=5, at_most=1)
    for name, most in (("BOOK", 4), ("LADDER", 10), ("BUCKETS", 10)):
        whole = name.lower(), _afresh(f"HESTON_{name}", TRADES, MARKET)
        yield ratio(f"HESTON_{name} at its defaults, time over the values", whole, VALUES, rounds=3, at_most=most)

    few, many = median_times(
        *(_afresh("HESTON_BOOK", _europeans(count), MARKET) for count in (10_000, 100_000)), rounds=3
    )
    yield Figure("10,000 Europeans over 50 expiries, with Greeks", few, "", at_most=1, unit=" s")
    yield Figure("Time for ten times the trades", many / few, f"{many:.1f} s")
