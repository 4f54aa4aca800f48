"""The products: the terms of each, what prices it, and how it ages. The sheet, the Greeks and the book follow this.

It names each product's code without importing it, so that a price waits for no other product.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pkgutil import resolve_name
from typing import Any, Literal

from heston_xl.core import rules
from heston_xl.core.errors import Ifail
from heston_xl.core.model import Model
from heston_xl.core.options import SPOT_TERMS
from heston_xl.core.rules import Rule

LOWER = rules.not_negative("lower", Ifail.CONTRACT, default=0.0, is_money=True)
UPPER = rules.not_negative("upper", Ifail.CONTRACT, default=0.0, is_money=True)
REBATE = rules.not_negative("rebate", Ifail.CONTRACT, default=0.0, is_money=True)
START = rules.not_negative("start", Ifail.CONTRACT, is_time=True)
FIXINGS = rules.positive("fixings", Ifail.CONTRACT, is_money=True)

Engine = Literal["simulation", "grid", "transform"]

DATES_HELP = "Times in years, or one tenor such as 1M for every so often, counted back from the expiry."
VALUED = {
    "price": "The option's value.",
    "error": "The estimated absolute error of the price.",
    "delta": "Derivative to the spot.",
    "gamma": "Second derivative to the spot.",
    "vega": "Derivative to today's volatility, as in HESTON_GREEKS.",
}
GREEKS = {
    "gamma": VALUED["gamma"],
    "vega": VALUED["vega"],
    "atm_vega": "Derivative to the at-the-forward implied vol of the expiry, as all volatility is scaled.",
    "theta": "Change per year of time passing: every date and the first interval draw nearer together.",
    "rho": "Derivative to the interest rate, in a parallel shift.",
}


@dataclass(frozen=True)
class Term:
    """A term of a contract. A "number" has a `rule`, and a value for each option. All options share any other."""

    name: str
    help: str
    kind: Literal["number", "word", "dates", "cash_dividends", "fixings", "payoff"]
    rule: Rule | None = None
    choices: tuple[str, ...] = ()
    required: bool = False
    # What a blank stands for in a table of trades, if not the same as in the product's function.
    in_a_book: str | None = None


def _number(rule: Rule, help: str) -> Term:
    return Term(rule.name, help, "number", rule, required=rule.default is None)


def _word(name: str, choices: str, help: str) -> Term:
    return Term(name, help, "word", choices=tuple(choices.split()))


def _dates(help: str, required: bool = False) -> Term:
    return Term("dates", f"{help} {DATES_HELP}", "dates", required=required)


@dataclass(frozen=True, eq=False)
class Product:
    """`module` is in this package. It has `evaluate_<name>(options, model, *shared terms)`, which gives an Outcome,
    and, if the product is `traded`, `age_<name>(trade, past)`: see ageing.py. Where a trade ages into other products
    at once, it needs no evaluator.

    `terms` follow the model among the arguments of its function, and `later` ones follow `show` and `today`. One
    with `help` has a worksheet function. `on_request` names the evaluators of outputs that are seldom wanted.
    """

    name: str
    module: str
    terms: tuple[Term, ...] = ()
    later: tuple[Term, ...] = ()
    sided: bool = True
    strike: Rule | None = rules.STRIKES
    expires: bool = True
    # The noisiest that it may use, which sets the size of its bumps: without a leverage, and with one.
    engines: tuple[Engine, Engine] = "transform", "simulation"
    traded: bool = True
    help: str = ""
    outputs: Mapping[str, str] = field(default_factory=lambda: VALUED)
    on_request: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def rules(self) -> tuple[Rule, ...]:
        """The rows of its Options."""
        own = (term.rule for term in self.terms if term.rule)
        return (*([self.strike] if self.strike else []), *SPOT_TERMS[1:], *own)

    @cached_property
    def shared(self) -> tuple[Term, ...]:
        """The terms that its evaluator takes after the model."""
        return tuple(term for term in (*self.terms, *self.later) if not term.rule)

    @cached_property
    def takes_cash_dividends(self) -> bool:
        """If not, a book prices it on the proportional drops that give the same forward."""
        return any(term.kind == "cash_dividends" for term in self.shared)

    @cached_property
    def evaluate(self) -> Callable[..., Any]:
        """Its evaluator."""
        return self.code(f"evaluate_{self.name.lower()}")

    @cached_property
    def age(self) -> Callable[..., Any]:
        """Its rule for ageing."""
        return self.code(f"age_{self.name.lower()}")

    def engine(self, model: Model) -> Engine:
        """Under that model."""
        return self.engines[model.leverage is not None]

    def bumped(self, model: Model) -> tuple[str, ...]:
        """The Greeks that do not come with its price."""
        simulated = self.engine(model) == "simulation"
        return tuple(name for name in GREEKS if simulated or name not in self.outputs)

    def code(self, name: str) -> Callable[..., Any]:
        """A function of its module, which is loaded now if it has not been."""
        found: Callable[..., Any] = resolve_name(f"{__package__}.{self.module}:{name}")
        return found

    def __reduce__(self) -> tuple[Any, ...]:
        return named, (self.name,)


_CASH_DIVIDENDS = Term(
    "cash_dividends", "Two columns: the time of each drop in the spot, and its amount.", "cash_dividends"
)
_BARRIERS = (
    _number(LOWER, "The barrier below the spot. Blank or 0 is none, but one of the two is needed."),
    _number(UPPER, "The barrier above the spot. Blank or 0 is none."),
)
_WATCHED = _dates("When the barriers are watched. Default: always.")
_SAMPLED = replace(_dates("When returns are sampled. Default: continuously."), in_a_book="1B")
_SIMULATED: tuple[Engine, Engine] = "simulation", "simulation"
_NO_MODEL: tuple[Engine, Engine] = "transform", "transform"

EUROPEAN = Product("EUROPEAN", "european.trade", engines=("transform", "grid"))
ASIAN = Product(
    "ASIAN",
    "asian",
    (
        _dates("The fixing dates.", required=True),
        _word("average", "ARITHMETIC GEOMETRIC", "ARITHMETIC (default) or GEOMETRIC."),
        Term("fixings", "The values that are already fixed, today's among them.", "fixings"),
    ),
    engines=("grid", "simulation"),
    help="Prices options with a fixed strike on the average of the spot.",
)
DIGITAL = Product(
    "DIGITAL",
    "digital",
    (_word("pays", "CASH ASSET", "CASH (default) pays 1. ASSET pays the spot at expiry."),),
    engines=("transform", "grid"),
    help="Prices options that pay cash or the asset if they end in the money.",
    outputs={**VALUED, "density": "The risk-neutral density of the spot at expiry, at the strike. Not discounted."},
)
FORWARD_START = Product(
    "FORWARD_START",
    "forward_start",
    (
        _number(START, "When the strike is set: years from today, or a tenor such as 6M."),
        _word("pays", "SHARES RETURN", "SHARES (default) pays on one share. RETURN pays on the return since start."),
    ),
    strike=rules.RELATIVE_STRIKES,
    help="Prices options whose strike is set on a later date, as a share of the spot then.",
    outputs={**VALUED, "vol": "The forward Black volatility, from start to expiry."},
    on_request={"vol": "evaluate_forward_vol"},
)
VARIANCE = Product(
    "VARIANCE",
    "variance",
    (_SAMPLED,),
    sided=False,
    strike=None,
    traded=False,
    help="Gives the fair strikes of variance and volatility swaps. Its Greeks are those of the variance.",
    outputs={
        "variance": "The expected annual variance: with dates, Σ(log return)² / expiry.",
        "volatility": "The expected square root of the annual variance, always sampled continuously.",
        "error": "The standard error of the variance. It is 0 unless a leverage has it simulated.",
    },
)
AMERICAN = Product(
    "AMERICAN",
    "american",
    (_dates("When it can be exercised, and at expiry. Default: always."), _CASH_DIVIDENDS),
    engines=("grid", "grid"),
    help="Prices American options or, with dates, Bermudans.",
    outputs={**VALUED, "premium": "The price less that of the European option, on the same cash dividends."},
)
BARRIER = Product(
    "BARRIER",
    "barrier",
    (
        *_BARRIERS,
        _word("knock", "OUT IN", "OUT (default) or IN."),
        _number(REBATE, "Paid at the hit if it knocks out, or at expiry if it never knocks in. Default 0."),
        _WATCHED,
    ),
    (_CASH_DIVIDENDS,),
    engines=("grid", "grid"),
    help="Prices options that knock out or in, at one barrier or two.",
)
TOUCH = Product(
    "TOUCH",
    "touch",
    (
        *_BARRIERS,
        _word(
            "pays", "HIT EXPIRY NO_TOUCH", "HIT (default) pays at the touch, EXPIRY pays then if touched, or NO_TOUCH."
        ),
        _WATCHED,
    ),
    (_CASH_DIVIDENDS,),
    sided=False,
    strike=None,
    engines=("grid", "grid"),
    help="Prices one-touch and no-touch options that pay 1, on one barrier or two.",
)
# Its function also takes the settings of a simulation, so the sheet declares that one by hand.
PAYOFF = Product(
    "PAYOFF",
    "payoffs.trade",
    (_dates("Default: the expiry."), Term("payoff", "A formula about one path.", "payoff", required=True)),
    sided=False,
    strike=rules.RELATIVE_STRIKES,
    engines=_SIMULATED,
    outputs={name: VALUED[name] for name in ("price", "delta")},
)
VARIANCE_SWAP = Product("VARIANCE_SWAP", "swaps", (_SAMPLED,), sided=False, strike=rules.VOL_STRIKES)
VOLATILITY_SWAP = Product(
    "VOLATILITY_SWAP", "swaps", (_SAMPLED,), sided=False, strike=rules.VOL_STRIKES, engines=_SIMULATED
)
FORWARD = Product("FORWARD", "linear", sided=False, strike=rules.FORWARD_STRIKES, engines=_NO_MODEL)
SPOT = Product("SPOT", "linear", sided=False, strike=None, expires=False, engines=_NO_MODEL)
# What is left of a trade whose payment is known.
CASH = Product("CASH", "linear", sided=False, strike=None, traded=False, engines=_NO_MODEL)

PRODUCTS = {each.name: each for each in list(globals().values()) if isinstance(each, Product)}


def named(name: str) -> Product:
    """The product of that name. Pickles call this."""
    return PRODUCTS[name]
