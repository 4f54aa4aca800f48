"""The terms of barrier and touch options that broadcast. A sheet reads them without loading the solver."""

from heston_xl.core import rules
from heston_xl.core.errors import Ifail
from heston_xl.core.options import SPOT_TERMS

LOWER = rules.not_negative("lower", Ifail.CONTRACT, default=0.0)
UPPER = rules.not_negative("upper", Ifail.CONTRACT, default=0.0)
REBATE = rules.not_negative("rebate", Ifail.CONTRACT, default=0.0)

BARRIER_TERMS = (*SPOT_TERMS, LOWER, UPPER, REBATE)
TOUCH_TERMS = (*SPOT_TERMS[1:], LOWER, UPPER)
