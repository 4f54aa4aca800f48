"""`python -m tools.prior QUOTES.csv ...` shows what the constants of calibration/prior.py cost and buy.

Each file is a quote table of real quotes. The constants were read off such tables for index, stock, FX and bitcoin
chains: large enough to keep AUTO's kappa and xi off their bounds, and small enough to cost EACH a few per cent at most.
QUOTES.csv@13 has an event in 13 days.
"""

import sys
import warnings
from itertools import product

import numpy as np

import heston_xl as hx
from heston_xl.calibration import prior

_FACTORS = (0.1, 0.5, 1.0, 2.0)
# Each constant, with the `ts` and `jumps` of the fits that it bears on.
_FITS = {
    "AGAINST_NOISE": [("FLAT", False), ("AUTO", False), ("EACH", False)],
    "AGAINST_MISFIT": [("AUTO", False), ("EACH", False)],
    "RISE_IN_INTERVALS": [("AUTO", False)],
    "RISE_IN_ONE_SMILE": [("FLAT", False)],
    "RISE_WITH_EVENTS": [("FLAT", False)],
    "FOR_JUMPS": [("FLAT", True), ("AUTO", True)],
    "MISFIT_WITH_JUMPS": [("AUTO", True)],
}


def main(paths: list[str]) -> None:
    warnings.simplefilter("ignore", hx.AccuracyWarning)
    for argument, name in product(paths, _FITS):
        path, *days = argument.split("@")
        table, chosen = np.genfromtxt(path, delimiter=",", names=True), getattr(prior, name)
        if name == "RISE_IN_ONE_SMILE":
            table = table[table["expiry"] == table["expiry"][abs(table["expiry"] - 0.1).argmin()]]
        quotes = {label: table[label] for label in ("expiry", "strike", "forward", "vol")}
        events = [float(day) / 365 for day in days if name == "RISE_WITH_EVENTS"]
        for ts, jumps in _FITS[name] if events or name != "RISE_WITH_EVENTS" else ():
            print(f"{path}, {ts}: {name}, rmse in vol points, and the largest of each parameter")
            for factor in _FACTORS:
                setattr(prior, name, factor * chosen)
                fit = hx.fit(quotes, ts, jumps=jumps, events=events)
                largest = (f"{label} {np.max(values):.3g}" for label, values in fit.model.parameters.items())
                print(f"{factor * chosen:9.4f}{100 * fit.rmse:9.4f}  {', '.join(largest)}")
            setattr(prior, name, chosen)


if __name__ == "__main__":
    main(sys.argv[1:])
