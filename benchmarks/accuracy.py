"""Prices against 256-bit references beside QuantLib's, and new cases on two contours."""

from collections.abc import Iterator

import numpy as np

from benchmarks import peers
from benchmarks.harness import Figure
from tests.support import cases

_NEW_CASES = 5000
# The relative and the absolute tolerance, as a share of the forward, and the share of prices that must meet them.
_KINDS = {"desk": (1e-9, 1e-29, 99.9, cases.desk_case), "harsh": (1e-8, 1e-12, 99, cases.harsh_case)}


def _share(name: str, flags: list[np.ndarray], **target: float) -> Figure:
    flags = np.concatenate(flags)
    return Figure(name, 100 * flags.mean(), f"{flags.sum():,} of {len(flags):,}", unit="%", **target)


def figures() -> Iterator[Figure]:
    for kind, (relative, absolute, least, draw) in _KINDS.items():
        ours, theirs, flagged, covered, agreed = [], [], [], [], []
        for case, calls, puts in cases.reference(kind):
            for side, exact in (("C", calls), ("P", puts)):
                prices, errors, ifails = case.evaluate(side)
                tolerance = np.maximum(relative * exact, absolute * case.forward)
                ours.append(abs(prices - exact) <= tolerance)
                theirs.append(abs(peers.piecewise_prices(case, side * len(exact)) - exact) <= tolerance)
                flagged.append(ifails != 0)
                covered.append(abs(prices - exact) <= errors + 1e-30 * case.forward)
        yield _share(f"{kind}: within tolerance", ours, at_least=least)
        yield _share(f"{kind}: QuantLib within the same tolerance", theirs)
        yield _share(f"{kind}: reported error covers the true", covered, at_least=99)
        random = np.random.default_rng(0)
        for case in (draw(random) for _ in range(_NEW_CASES)):
            (shared, _, ifails), (alone, _, _) = case.evaluate(case.out_of_the_money()), cases.on_another_contour(case)
            agreed.append(abs(shared - alone) <= np.maximum(relative * alone, absolute * case.forward))
            flagged.append(ifails != 0)
        yield _share(f"{kind}: new cases, two contours agree", agreed, at_least=least)
        yield _share(f"{kind}: flagged, reference and new", flagged, at_most=0 if kind == "desk" else 2)
