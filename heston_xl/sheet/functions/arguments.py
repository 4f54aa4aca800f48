"""The arguments that several families of functions share."""

from functools import partial

from heston_xl.core.parameters import FORMS, JUMPS
from heston_xl.sheet.declaration import Argument
from heston_xl.sheet.model_table import LABELS

optional = partial(Argument, optional=True)
optional_not_zero = partial(Argument, optional=True, zero_is_blank=True)

CALL_PUT = Argument("call_put", '"C" for a call or "P" for a put; one, or one for each option.')
STRIKES = Argument("strikes", "One strike or a range. Strikes down and expiries across make a grid.")
EXPIRY = Argument("expiry", "Time to expiry in years, a tenor such as 3M or, with today, a date.")
SPOT = Argument("spot", "Today's price of the underlying.")
RATE = Argument("rate", "Continuous interest rate: 0.05 for 5%. Or a curve: a table with columns expiry and rate.")
DIVIDEND = Argument("dividend", "Continuous dividend yield, or foreign interest rate. Or a curve, as for rate.")
MARKET = (SPOT, RATE, DIVIDEND, EXPIRY)
OPTION = (CALL_PUT, STRIKES, *MARKET)
MODEL = Argument("model", "A model table with its labels: v0, kappa, theta, xi, rho, and ts for several intervals.")
TS = Argument("ts", "Lengths of the intervals in years. The last extends to the expiry.")
CLASSIC, SCALED = (tuple(Argument(each.name, each.help) for each in FORMS[form]) for form in ("classic", "scaled"))
JUMP_ARGUMENTS = tuple(optional(each.name, each.help) for each in JUMPS)
MODEL_COLUMNS = tuple(dict.fromkeys((*LABELS["classic"], *LABELS["scaled"])))

# Values for a declaration's `warm_up`.
SOME_MODEL = [["v0", "kappa", "theta", "xi", "rho"], [0.04, 1.5, 0.04, 0.6, -0.7]]
SOME_MARKET = (100.0, 0.03, 0.0, 1.0)
SOME_OPTIONS = ("P", [[90.0], [110.0]], *SOME_MARKET)
