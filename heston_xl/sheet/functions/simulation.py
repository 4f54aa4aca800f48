"""Monte Carlo."""

from collections.abc import Sequence

from heston_xl.core import limits
from heston_xl.core.errors import Ifail
from heston_xl.core.options import SPOT_TERMS
from heston_xl.engines.simulation.settings import NUMBERS, Settings, read_settings
from heston_xl.sheet.cells import Block
from heston_xl.sheet.declaration import per_option
from heston_xl.sheet.functions.arguments import (
    MODEL,
    OPTION,
    SOME_MODEL,
    SOME_OPTIONS,
    optional,
    optional_not_zero,
)
from heston_xl.sheet.memo import shared
from heston_xl.sheet.model_table import read_model
from heston_xl.sheet.numbers import as_number
from heston_xl.sheet.results import Evaluate, Given
from heston_xl.sheet.slips import flagging_slips

PATHS = optional("paths", "Number of paths. Default 100,000.")
STEPS = optional_not_zero("steps", "Time steps to expiry. The default keeps the bias under the sampling error.")
GENERATOR = optional_not_zero("generator", "PHILOX (default), MERSENNE, PCG64, SOBOL or HALTON.")
CONFIDENCE = optional("confidence", "Level of the intervals. Default 0.95.")
SEED = optional("seed", "A whole number. Default 0. The same seed gives the same digits.")
OUTPUTS = {
    "price": "The simulated price.",
    "price_error": "Its standard error.",
    "delta": "The simulated delta.",
    "delta_error": "Its standard error.",
    "price_low": "Lower end of the price's confidence interval.",
    "price_high": "Upper end.",
    "delta_low": "Lower end of the delta's confidence interval.",
    "delta_high": "Upper end.",
    "variance_ratio": "Variance of a plain simulation with as many paths, over the variance of this one.",
    "steps": "The number of time steps taken.",
}


def _simulation(given: Given, outputs: Sequence[str]) -> Evaluate:
    from heston_xl.products.european.monte_carlo import evaluate_monte_carlo

    model = read_model(given["model"])
    settings = read_settings(**{name: read_setting(given[name]) for name in Settings._fields})
    most = limits.MAX_SHEET_PATH_STEPS
    return flagging_slips(lambda options: shared(evaluate_monte_carlo, options, model, settings, most), model)


def read_setting(block: Block) -> object:
    """One setting of a simulation from its cell. None if that is blank."""
    cell = block.only(Ifail.SETTING)
    return as_number(cell, NUMBERS[block.name]) if cell is not None and block.name in NUMBERS else cell


DECLARED = (
    per_option(
        "HESTON_MC",
        "Simulates the price and delta of European options, with errors and confidence intervals.",
        (
            *OPTION,
            MODEL,
            PATHS,
            STEPS,
            GENERATOR,
            optional("inc", "Relative spot bump of a central-difference delta. Default 0, the pathwise delta."),
            CONFIDENCE,
            SEED,
            optional_not_zero("method", "RM (default: Robbins-Monro importance sampling), PLAIN or CONDITIONAL."),
            optional_not_zero("scheme", "QE (default: Andersen's) or EULER."),
        ),
        SPOT_TERMS,
        _simulation,
        OUTPUTS,
        shown=8,
        warm_up=[(*SOME_OPTIONS, SOME_MODEL, 4096.0, 8.0, generator) for generator in ("SOBOL", "HALTON")],
    ),
)
