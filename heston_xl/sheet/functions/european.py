"""European options by contour integration: prices, Greeks, risk and implied vols."""

from collections.abc import Callable, Sequence

from heston_xl.core import rules
from heston_xl.core.errors import Ifail
from heston_xl.core.model import Model
from heston_xl.core.options import FORWARD_TERMS, SPOT_TERMS, Options
from heston_xl.core.outcome import Outcome, gravest
from heston_xl.core.parameters import FORMS
from heston_xl.sheet.cells import Block, remembering
from heston_xl.sheet.declaration import TODAY, Argument, per_option, summary
from heston_xl.sheet.functions.arguments import (
    CALL_PUT,
    EXPIRY,
    MARKET,
    MODEL,
    MODEL_COLUMNS,
    OPTION,
    SCALED,
    SOME_MODEL,
    SOME_OPTIONS,
    STRIKES,
    TS,
    optional,
)
from heston_xl.sheet.intervals import line_of, one_value, read_arrays
from heston_xl.sheet.model_table import columns_of, read_model
from heston_xl.sheet.results import Evaluate, Given
from heston_xl.sheet.slips import flagging_slips, slips_of
from heston_xl.sheet.summaries import Summary, whole_book

*_SCALED_ARRAYS, _VAR0 = (rules.TS, *(each.rule for each in FORMS["scaled"]))
_PRICE = {"price": "The option's value.", "error": "The estimated absolute error of the price."}


@remembering
def _scaled_model(*blocks: Block) -> Model:
    ts, alpha, lam, corr, sigmat = read_arrays(blocks[:-1], _SCALED_ARRAYS)
    return Model.scaled(ts, alpha, lam, corr, sigmat, one_value(line_of(blocks[-1]), _VAR0))


def _under(evaluate: Callable[[Options, Model], Outcome], model: Model) -> Evaluate:
    return flagging_slips(lambda options: evaluate(options, model), model)


def _term_structure(given: Given, outputs: Sequence[str]) -> Evaluate:
    from heston_xl.products.european.price import evaluate_price

    return _under(evaluate_price, _scaled_model(*[given[argument.name] for argument in (TS, *SCALED)]))


def _price(given: Given, outputs: Sequence[str]) -> Evaluate:
    from heston_xl.products.european.price import evaluate_price

    return _under(evaluate_price, read_model(given["model"]))


def _greeks(given: Given, outputs: Sequence[str]) -> Evaluate:
    from heston_xl.products.european.greeks import evaluate_greeks

    model = read_model(given["model"])
    if "atm_vega" not in outputs:
        return _under(evaluate_greeks, model)
    from heston_xl.products.european.atm_vega import evaluate_atm_vega

    return _under(lambda *priced: evaluate_greeks(*priced).beside(evaluate_atm_vega(*priced)), model)


def _vol(given: Given, outputs: Sequence[str]) -> Evaluate:
    from heston_xl.products.european.vols import evaluate_implied_vol

    return _under(evaluate_implied_vol, read_model(given["model"]))


def _black_vol(given: Given, outputs: Sequence[str]) -> Evaluate:
    from heston_xl.products.european.vols import evaluate_black_vol

    return evaluate_black_vol


def _risk(given: Given) -> Summary:
    from heston_xl.products.european.risk import evaluate_risk

    if given["quantity"].single and given["quantity"].empty():
        given = {**given, "quantity": Block("quantity", 1.0)}
    book = whole_book(given, (*SPOT_TERMS, rules.QUANTITY))
    model = read_model(given["model"])
    sensitivities, faults = evaluate_risk(book, model)
    fault = gravest(slips_of(book, model) | faults)
    if fault and fault.ifail != Ifail.INACCURATE:
        raise fault
    return Summary(columns_of(model, sensitivities), {}, fault)


DECLARED = (
    per_option(
        "HESTON_TS",
        "Prices European options under a Heston term structure, with the arguments of NAG's S30NCF.",
        (
            CALL_PUT,
            STRIKES,
            Argument("forward", "Forward price of the underlying at the expiry."),
            Argument("discount", "Discount factor to the expiry."),
            TS,
            EXPIRY,
            *SCALED,
        ),
        FORWARD_TERMS,
        _term_structure,
        _PRICE,
        quick=True,
    ),
    per_option(
        "HESTON_PRICE",
        "Prices European options under a model table.",
        (*OPTION, MODEL),
        SPOT_TERMS,
        _price,
        _PRICE,
        quick=True,
    ),
    per_option(
        "HESTON_GREEKS",
        "Gives analytic Greeks, per unit and not per point.",
        (*OPTION, MODEL),
        SPOT_TERMS,
        _greeks,
        {
            "delta": "Derivative to the spot.",
            "gamma": "Second derivative to the spot.",
            "vega": "Derivative to today's volatility: √v0, or sigmat₁·√var0 moved through var0.",
            "theta": "Change per year of time passing: the expiry and the first interval shrink together.",
            "rho": "Derivative to the interest rate.",
            "price": "The option's value.",
            "vanna": "Derivative of vega to the spot.",
            "volga": "Derivative of vega to today's volatility.",
            "atm_vega": "Derivative to the at-the-forward implied vol of that expiry, as all volatility is scaled.",
        },
        shown=5,
        added=("atm_vega",),
        quick=True,
    ),
    summary(
        "HESTON_RISK",
        "Gives the sensitivity of a book of options to each parameter of the model in each interval.",
        (*OPTION, MODEL, optional("quantity", "Size of each position, negative if short. Default 1.")),
        _risk,
        {"risk": "Derivatives of Σ quantity × price, as a model table. Its ts column only names the intervals."},
        MODEL_COLUMNS,
        warm_up=[(*SOME_OPTIONS, SOME_MODEL)],
        later=(TODAY,),
    ),
    per_option(
        "HESTON_VOL",
        "Gives the model's Black implied volatility.",
        (STRIKES, *MARKET, MODEL),
        SPOT_TERMS,
        _vol,
        {"vol": "The implied volatility, the same for a call and a put."},
        warm_up=[(*SOME_OPTIONS[1:], SOME_MODEL)],
        quick=True,
    ),
    per_option(
        "HESTON_BLACK_VOL",
        "Gives the Black implied volatility of market prices.",
        (*OPTION, Argument("prices", "The market price of each option.")),
        (*SPOT_TERMS, rules.PRICES),
        _black_vol,
        {"vol": "The implied volatility."},
        quick=True,
    ),
)
