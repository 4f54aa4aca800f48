"""The worksheet functions. Workbooks depend on these names and orders: add arguments and outputs only at the end."""

from functools import partial

from heston_xl import rules
from heston_xl.pricing.options import FORWARD_TERMS, SPOT_TERMS
from heston_xl.sheet import bodies
from heston_xl.sheet.declaration import Argument, Function, per_option, summary
from heston_xl.sheet.model_table import LABELS, lay_out

_optional = partial(Argument, optional=True)
_optional_not_zero = partial(Argument, optional=True, zero_is_blank=True)

CALL_PUT = Argument("call_put", '"C" for a call or "P" for a put; one, or one for each option.')
STRIKES = Argument("strikes", "One strike or a range. Strikes down and expiries across make a grid.")
EXPIRY = Argument("expiry", "Time to expiry in years.")
MARKET = (
    STRIKES,
    Argument("spot", "Today's price of the underlying."),
    Argument("rate", "Continuous interest rate to the expiry: 0.05 for 5%."),
    Argument("dividend", "Continuous dividend yield, or foreign interest rate."),
    EXPIRY,
)
OPTION = (CALL_PUT, *MARKET)
MODEL = Argument("model", "A model table with its labels: v0, kappa, theta, xi, rho, and ts for several intervals.")
TS = Argument("ts", "Lengths of the intervals in years. The last extends to the expiry.")
SCALED = (
    Argument("alpha", "Volatility of the scaled variance in each interval."),
    Argument("lambda", "Speed of mean reversion in each interval."),
    Argument("corr", "Correlation of the forward and its variance in each interval."),
    Argument("sigmat", "Volatility scale in each interval."),
    Argument("var0", "Today's scaled variance: 1 starts at the long-run level."),
)
_PRICE = {"price": "The option's value.", "error": "The estimated absolute error of the price."}
_COLUMNS = tuple(dict.fromkeys((*LABELS["classic"], *LABELS["scaled"])))

_DECLARED = (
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
        bodies.term_structure,
        _PRICE,
    ),
    per_option(
        "HESTON_MC",
        "Simulates the price and delta of European options, with errors and confidence intervals.",
        (
            *OPTION,
            MODEL,
            _optional("paths", "Number of paths. Default 100,000."),
            _optional_not_zero("steps", "Time steps to expiry. The default keeps the bias under the sampling error."),
            _optional_not_zero("generator", "PHILOX (default), MERSENNE, PCG64, SOBOL or HALTON."),
            _optional("inc", "Relative spot bump of a central-difference delta. Default 0, the pathwise delta."),
            _optional("confidence", "Level of the intervals. Default 0.95."),
            _optional("seed", "A whole number. Default 0. The same seed gives the same digits."),
            _optional_not_zero("method", "RM (default: Robbins-Monro importance sampling), PLAIN or CONDITIONAL."),
            _optional_not_zero("scheme", "QE (default: Andersen's) or EULER."),
        ),
        SPOT_TERMS,
        bodies.simulation,
        {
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
        },
        shown=8,
    ),
    per_option(
        "HESTON_PRICE",
        "Prices European options under a model table.",
        (*OPTION, MODEL),
        SPOT_TERMS,
        bodies.with_model("analytic", "evaluate_price"),
        _PRICE,
    ),
    per_option(
        "HESTON_GREEKS",
        "Gives analytic Greeks, per unit and not per point.",
        (*OPTION, MODEL),
        SPOT_TERMS,
        bodies.with_model("greeks", "evaluate_greeks"),
        {
            "delta": "Derivative to the spot.",
            "gamma": "Second derivative to the spot.",
            "vega": "Derivative to today's volatility: √v0, or sigmat₁·√var0 moved through var0.",
            "theta": "Change per year of time passing: the expiry and the first interval shrink together.",
            "rho": "Derivative to the interest rate.",
            "price": "The option's value.",
            "vanna": "Derivative of vega to the spot.",
            "volga": "Derivative of vega to today's volatility.",
        },
        shown=5,
    ),
    summary(
        "HESTON_RISK",
        "Gives the sensitivity of a book of options to each parameter of the model in each interval.",
        (*OPTION, MODEL, _optional("quantity", "Size of each position, negative if short. Default 1.")),
        bodies.risk,
        {"risk": "Derivatives of Σ quantity × price, as a model table. Its ts column only names the intervals."},
        _COLUMNS,
    ),
    per_option(
        "HESTON_VOL",
        "Gives the model's Black implied volatility.",
        (*MARKET, MODEL),
        SPOT_TERMS,
        bodies.with_model("vols", "evaluate_implied_vol"),
        {"vol": "The implied volatility, the same for a call and a put."},
    ),
    per_option(
        "HESTON_BLACK_VOL",
        "Gives the Black implied volatility of market prices.",
        (*OPTION, Argument("prices", "The market price of each option.")),
        (*SPOT_TERMS, rules.PRICES),
        bodies.black_vol,
        {"vol": "The implied volatility."},
    ),
    summary(
        "HESTON_CALIBRATE",
        "Fits a model table to implied volatilities, given as columns or as a grid of strikes by expiries.",
        (
            *MARKET,
            Argument("vols", "Market implied volatilities: 0.2 for 20%. Blank and #N/A quotes are left out."),
            _optional_not_zero("ts", "Lengths of the intervals of a piecewise fit. Default: those of start, or flat."),
            _optional_not_zero("weights", "Weight of each quote's squared error. Default 1."),
            _optional_not_zero("start", "A model table to start from. The result takes its form."),
            _optional_not_zero("fixed", 'Parameters to hold at their starting values, such as "kappa, rho".'),
        ),
        bodies.calibration,
        {
            "model": "The fitted model table.",
            "rmse": "Root mean square of the vol errors, unweighted: 0.01 is one point.",
            "max_error": "The largest vol error in size.",
            "iterations": "How many iterations the fit took.",
            "converged": "1 if it converged, otherwise 0.",
        },
        _COLUMNS,
    ),
    Function(
        "HESTON_MODEL",
        "Lays out a classic model table. The function that uses the table checks its values.",
        (
            Argument("v0", "Today's variance: 0.04 for a volatility of 20%."),
            Argument("kappa", "Speed of mean reversion in each interval."),
            Argument("theta", "Long-run variance in each interval."),
            Argument("xi", "Volatility of the variance in each interval."),
            Argument("rho", "Correlation of the underlying and its variance in each interval."),
            _optional_not_zero("ts", "Lengths of the intervals in years, if there is more than one."),
        ),
        partial(lay_out, "classic"),
    ),
    Function(
        "HESTON_TS_MODEL",
        "Lays out a scaled model table, in S30NCF's form. The function that uses the table checks its values.",
        (TS, *SCALED),
        partial(lay_out, "scaled"),
    ),
    Function(
        "HESTON_WHY",
        "Gives the IFAIL message behind a cell's error or warning.",
        (Argument("cell", "A cell that holds the result of a HESTON function.", by_reference=True),),
        bodies.why,
        remembered=False,
    ),
    Function(
        "HESTON_INFO",
        "Gives the version, the Python, the number of threads and the vector instructions in use.",
        (),
        bodies.info,
        remembered=False,
    ),
)

FUNCTIONS = {function.name: function for function in _DECLARED}
