"""The worksheet functions, a family to a file. Each body imports its pricing code when it is first called.

Workbooks depend on the names and orders: add arguments and outputs only at the end.
"""

from heston_xl.sheet.functions import (
    calibration,
    diagnostics,
    european,
    models,
    payoffs,
    portfolio,
    products,
    quotes,
    simulation,
)

# Families that share routines are neighbours, as the kernels are first compiled from both ends of this list at once.
_DECLARED = (
    *european.DECLARED,
    *quotes.DECLARED,
    *calibration.DECLARED,
    *products.DECLARED,
    *simulation.DECLARED,
    *payoffs.DECLARED,
    *portfolio.DECLARED,
    *models.DECLARED,
    *diagnostics.DECLARED,
)
FUNCTIONS = {function.name: function for function in _DECLARED}
