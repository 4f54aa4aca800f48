"""`python -m benchmarks.chart` draws the chart of error against strike for docs/performance.md."""

from pathlib import Path

import numpy as np

from benchmarks import peers
from tests.support import cases

_PICTURE = Path(__file__).parents[1] / "docs" / "images" / "error-by-strike.png"
_DEVIATIONS = (-5, -2.5, -1, 0, 1, 2.5, 5)


def main() -> None:
    from matplotlib.figure import Figure

    ours, theirs = [], []
    for case, calls, puts in cases.reference("desk"):
        sides = case.out_of_the_money()
        exact = np.where(sides == "C", calls, puts)
        # The references stop at 1e-30 of the forward, so a smaller price has too few digits to compare.
        exact[exact < 1e-20 * case.forward] = np.nan
        ours.append(abs(case.evaluate(sides)[0] / exact - 1))
        theirs.append(abs(peers.piecewise_prices(case, sides) / exact - 1))
    figure = Figure((7.5, 4), layout="constrained")
    axes = figure.subplots()
    for name, errors, colour in (("QuantLib", theirs, "#D9772B"), ("heston-xl", ours, "#1F3552")):
        for share, label, line in ((50, "median", "-"), (100, "worst", "--")):
            axes.semilogy(
                _DEVIATIONS,
                np.nanpercentile(errors, share, 0),
                line,
                marker="o",
                color=colour,
                label=f"{name}, {label}",
            )
    axes.set(xlabel="Strike, in standard deviations from the forward", xticks=_DEVIATIONS)
    axes.set(ylabel="Relative error of the out-of-the-money price", title=f"{len(ours)} desk models")
    axes.grid(color="#EAECF0")
    axes.legend(ncols=2, frameon=False)
    figure.savefig(_PICTURE, dpi=110)


if __name__ == "__main__":
    main()
