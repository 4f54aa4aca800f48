"""Shorthand for calls through the sheet's door."""

from heston_xl.sheet import CellError, call

TABLE = [["v0", "kappa", "theta", "xi", "rho"], [0.04, 1.5, 0.04, 0.6, -0.7]]
OPTION = {"call_put": "C", "strikes": 100.0, "spot": 100.0, "rate": 0.0, "dividend": 0.0, "expiry": 1.0, "model": TABLE}
NAG = {
    "call_put": "C",
    "strikes": 100.0,
    "forward": 100.0,
    "discount": 1.0,
    "ts": [[0.35, 0.65]],
    "expiry": 1.0,
    "alpha": [[2.25, 1.5]],
    "lam": [[2.0, 1.5]],
    "corr": [[-0.05, 0.1]],
    "sigmat": [[0.04, 0.13]],
    "var0": 1.0,
}


def column(*cells):
    return [[cell] for cell in cells]


def row(*cells):
    return [list(cells)]


def transposed(rows):
    return [list(line) for line in zip(*rows, strict=True)]


def option(name, *later, **changes):
    return call(name, *(OPTION | changes).values(), *later)


def price(show=None, **changes):
    return option("HESTON_PRICE", show, **changes)


def nag(show=None, **changes):
    return call("HESTON_TS", *(NAG | changes).values(), show)


def fault(rows):
    """The code and message of the one error that fills `rows`."""
    (cell,) = {cell for line in rows for cell in line}
    assert isinstance(cell, CellError), cell
    assert cell.message.startswith(f"IFAIL={cell.ifail}: ")
    return f"{cell.code} {cell.message}"
