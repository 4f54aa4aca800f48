"""One record for each parameter of the model. The table, the checks, the risk and the fits all follow from these."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from heston_xl.core import rules
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import Ifail
from heston_xl.core.rows import JUMP_MEAN, JUMP_RATE, JUMP_VOL, KAPPA, RHO, SCALE, THETA, V0, XI
from heston_xl.core.rules import Rule


class Transform(NamedTuple):
    """From a parameter to the variable that a search moves, back again, and the slope of the way back."""

    forward: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]


LOG = Transform(np.log, np.exp, np.exp)
ATANH = Transform(np.arctanh, np.tanh, lambda x: np.cosh(x) ** -2)
TENTHS = Transform(lambda value: 10 * value, lambda x: 0.1 * x, lambda x: np.full_like(x, 0.1))


@dataclass(frozen=True, eq=False)
class Parameter:
    """`rule` has its name, range and IFAIL code. `labels` are its other names, in letters and digits only.

    The `row` of today's variance is V0; any other is a row of the intervals. A fit keeps within `bounds` and moves the
    variable that `transform` gives. `prior_weight` multiplies the square of that move in the prior. A rate that runs
    away has a `usual` size, against which the prior also measures its rise.
    """

    rule: Rule
    row: int
    labels: str
    bounds: tuple[float, float]
    help: str
    transform: Transform = LOG
    prior_weight: float = 1.0
    usual: float | None = None

    @property
    def name(self) -> str:
        return self.rule.name


def _correlation(name: str, of: str) -> Parameter:
    rule = Rule(name, Ifail.CORRELATION, -1.0, 1.0, "must be between -1 and 1")
    text = f"Correlation of the {of} and its variance in each interval."
    return Parameter(rule, RHO, "rho ρ corr correl correlation", (-0.9999, 0.9999), text, ATANH, prior_weight=3.0)


_REVERSION = "meanreversion meanreversionspeed meanreversionrate reversion reversionspeed speedofmeanreversion speed"
_VOL_OF_VOL = "volofvol volvol vov volofvariance volofvar volatilityofvolatility volatilityofvariance"

# Each form's parameters, in the order of its constructor and its model table.
FORMS: dict[str, tuple[Parameter, ...]] = {
    "classic": (
        Parameter(
            rules.not_negative("v0", Ifail.INITIAL_VARIANCE),
            V0,
            "var0 variance0 initialvariance initialvar spotvariance currentvariance ν0",
            (1e-6, 25.0),
            "Today's variance: 0.04 for a volatility of 20%.",
        ),
        Parameter(
            rules.not_negative("kappa", Ifail.MEAN_REVERSION),
            KAPPA,
            f"κ {_REVERSION}",
            (1e-3, 200.0),
            "Speed of mean reversion in each interval.",
            prior_weight=3.0,
            usual=5.0,
        ),
        Parameter(
            rules.not_negative("theta", Ifail.VARIANCE_LEVEL),
            THETA,
            "θ vbar longrunvariance longtermvariance longrunvar longtermvar longvar meanvariance",
            (1e-6, 25.0),
            "Long-run variance in each interval.",
        ),
        Parameter(
            rules.not_negative("xi", Ifail.VOL_OF_VOL),
            XI,
            f"ξ sigma σ sigmav σv {_VOL_OF_VOL}",
            (1e-3, 30.0),
            "Volatility of the variance in each interval.",
        ),
        _correlation("rho", "underlying"),
    ),
    "scaled": (
        Parameter(
            rules.positive("alpha", Ifail.VOL_OF_VOL),
            XI,
            f"α {_VOL_OF_VOL}",
            (1e-3, 200.0),
            "Volatility of the scaled variance in each interval.",
        ),
        Parameter(
            rules.positive("lambda", Ifail.MEAN_REVERSION),
            KAPPA,
            f"lam lamda λ kappa κ {_REVERSION}",
            (1e-3, 200.0),
            "Speed of mean reversion in each interval.",
            prior_weight=3.0,
            usual=5.0,
        ),
        _correlation("corr", "forward"),
        Parameter(
            rules.positive("sigmat", Ifail.VARIANCE_LEVEL),
            SCALE,
            "σt",
            (1e-3, 5.0),
            "Volatility scale in each interval.",
        ),
        Parameter(
            rules.not_negative("var0", Ifail.INITIAL_VARIANCE),
            V0,
            "",
            (1e-4, 1e4),
            "Today's scaled variance: 1 starts at the long-run level.",
        ),
    ),
}
# Either form may end in these: all three, or none. `lambda` is the speed of mean reversion, and never a jump rate.
JUMPS = (
    Parameter(
        rules.not_negative("jump_rate", Ifail.JUMPS),
        JUMP_RATE,
        "jumprate jumpintensity jumpfrequency jumpsperyear intensity",
        (1e-3, 100.0),
        "Mean number of jumps a year in each interval. Give all three jump parameters, or none.",
        usual=5.0,
    ),
    Parameter(
        rules.finite("jump_mean", Ifail.JUMPS),
        JUMP_MEAN,
        "jumpmean meanlogjump logjumpmean",
        (-1.0, 1.0),
        "Mean of the log of a jump in each interval: -0.1 is a fall of about 10%.",
        TENTHS,
    ),
    Parameter(
        rules.not_negative("jump_vol", Ifail.JUMPS),
        JUMP_VOL,
        "jumpvol jumpvolatility jumpstd jumpstdev jumpsd",
        (1e-3, 1.0),
        "Standard deviation of the log of a jump in each interval.",
    ),
)
PARAMETERS = {parameter.name: parameter for group in (*FORMS.values(), JUMPS) for parameter in group}


def parameters_of(form: str, with_jumps: bool) -> tuple[Parameter, ...]:
    """In the order of a model table."""
    return FORMS[form] + JUMPS if with_jumps else FORMS[form]


def in_order_of_codes(form: str, with_jumps: bool = False) -> list[Parameter]:
    """The order in which they are checked, as the lowest IFAIL is the one reported."""
    return sorted(parameters_of(form, with_jumps), key=lambda parameter: parameter.rule.ifail)
