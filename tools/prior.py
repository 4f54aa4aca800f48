"""`python -m tools.prior QUOTES.csv ...` shows what the constants of calibration/prior.py cost and buy.

Each file is a quote table of real quotes. The constants were read off such tables for index, stock, FX and bitcoin
chains: large enough to keep AUTO's kappa and xi off their bounds, and small enough to cost EACH a few per cent at most.
"""

import sys
import warnings
from itertools import product

import numpy as np

import heston_xl as hx
from heston_xl.calibration import prior

_FACTORS = (0.1, 0.5, 1.0, 2.0)


def main(paths: list[str]) -> None:
    warnings.simplefilter("ignore", hx.AccuracyWarning)
    for path, ts, name in product(paths, ("FLAT", "AUTO", "EACH"), ("AGAINST_NOISE", "AGAINST_MISFIT")):
        quotes, chosen = np.genfromtxt(path, delimiter=",", names=True), getattr(prior, name)
        print(f"{path}, {ts}: {name}, rmse in vol points, largest kappa and xi")
        for factor in _FACTORS:
            setattr(prior, name, factor * chosen)
            fit = hx.fit({label: quotes[label] for label in ("expiry", "strike", "forward", "vol")}, ts)
            print(f"{factor * chosen:9.4f}{100 * fit.rmse:9.4f}{fit.model.kappa.max():7.1f}{fit.model.xi.max():7.1f}")
        setattr(prior, name, chosen)


if __name__ == "__main__":
    main(sys.argv[1:])
