"""The contracts of `grid_cases` through their evaluators, so that they can be bumped on a frozen mesh."""

import numpy as np

import heston_xl as hx
from heston_xl.core.options import SPOT_TERMS, Frozen, read_options
from heston_xl.core.rows import RHO, SCALE, XI
from heston_xl.core.schedule import read_schedule
from heston_xl.products.american import evaluate_american
from heston_xl.products.asian import evaluate_asian
from heston_xl.products.barrier import evaluate_barrier
from heston_xl.products.cash_dividends import read_cash_dividends
from heston_xl.products.registry import BARRIER, TOUCH
from heston_xl.products.touch import evaluate_touch

BUMPS = ("rate", "dividend", "scale", "early scale", "early rho", "early xi", "time")
_TERMS = {"american": SPOT_TERMS, "asian": SPOT_TERMS, "barrier": BARRIER.rules, "touch": TOUCH.rules}


def evaluated(function, arguments, choices=None, bumps=False, greeks=True):
    """The Outcome. With `choices`, a dict, the mesh is frozen there."""
    terms, get = _TERMS[function], arguments.get
    options = read_options(get("call_put", "C"), terms, [get(term.name) for term in terms])._replace(greeks=greeks)
    if choices is not None:
        options = options._replace(frozen=Frozen(np.arange(options.size), choices, bumps))
    model, schedule, cash = get("model"), read_schedule(get("dates")), read_cash_dividends(get("cash_dividends"))
    if function == "american":
        return evaluate_american(options, model, schedule, cash)
    if function == "asian":
        fixings = () if get("fixings") is None else tuple(get("fixings"))
        return evaluate_asian(options, model, schedule, "ARITHMETIC", fixings)
    if function == "barrier":
        return evaluate_barrier(options, model, get("knock", "OUT"), schedule, cash)
    return evaluate_touch(options, model, get("pays", "HIT"), schedule, cash)


def bumped(arguments, name, size):
    """The arguments that one of BUMPS changes. An early one acts on the first 30% of the time to expiry."""
    model, expiry = arguments["model"], arguments["expiry"]
    if name in ("rate", "dividend"):
        old = arguments[name]
        return {name: hx.Curve(old.expiries, old.rates + size) if isinstance(old, hx.Curve) else old + size}
    if name == "time":
        changes = {"model": model.after(size), "expiry": expiry - size}
        for key, shift in (("dates", size), ("cash_dividends", [size, 0])):
            if arguments.get(key) is not None:
                changes[key] = np.subtract(arguments[key], shift)
        return changes
    model = model.cut_at(np.array([0.3 * expiry]))
    intervals = model.intervals.copy()
    chosen = model.ts.cumsum() < (0.3001 * expiry if "early" in name else np.inf)
    intervals[{"scale": SCALE, "rho": RHO, "xi": XI}[name.split()[-1]], chosen] *= 1 + size
    return {"model": model.with_values(model.initial_variance, intervals)}
