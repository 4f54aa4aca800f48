"""Bates's jumps: in the model, in its table, and in all that the Fourier engine values."""

import math
import pickle

import numpy as np
import pytest
from scipy.stats import norm, poisson

import heston_xl as hx
from heston_xl.core.options import SPOT_TERMS, read_options
from heston_xl.products.european.price import evaluate_price
from heston_xl.sheet import call
from tests.support import cases, cells, transforms
from tests.support.references import derivative
from tests.support.transforms import FITTED, random_jumps, random_market

JUMPS = {"jump_rate": 0.5, "jump_mean": -0.1, "jump_vol": 0.15}
MARKET = (100, 0.03, 0.01, 0.8)
WIDE_FLOATS = np.finfo(np.longdouble).eps < 1e-18


def changed(model, **parameters):
    return hx.Model.from_parameters(model.form, model.parameters | parameters, model.ts)


BATES = changed(FITTED["textbook"], **JUMPS)
MODELS = {
    "flat": BATES,
    "one size": changed(FITTED["feller broken"], jump_rate=60, jump_mean=-0.03, jump_vol=0),
    "piecewise": changed(FITTED["piecewise"], jump_rate=[0, 4, 0.3], jump_mean=[-0.2, 0.05, -0.3], jump_vol=0.04),
    "scaled": changed(FITTED["scaled"], jump_rate=[2, 0, 1e-9], jump_mean=-0.08, jump_vol=[0.1, 0.3, 0]),
    "no rate": changed(FITTED["currency"], jump_rate=0, jump_mean=-0.2, jump_vol=0.3),
}


def valued(sides, strikes, market, model):
    outcome = evaluate_price(read_options(sides, SPOT_TERMS, (strikes, *market)), model)
    assert not outcome.faults
    return outcome.values["price"], outcome.values["error"]


def test_256_bit_prices_are_met_to_nine_digits_and_within_the_reported_error():
    for case in cases.load("jumps"):
        market = [case[name] for name in ("spot", "rate", "dividend", "expiry")]
        for side, exact in (("C", np.array(case["calls"])), ("P", np.array(case["puts"]))):
            prices, errors = valued(side, case["strikes"], market, hx.Model(**case["model"]))
            assert prices == pytest.approx(exact, rel=1e-9, abs=1e-17 * case["spot"])
            assert (abs(prices - exact) <= errors + 1e-18).all()


@pytest.mark.parametrize("jump_vol", [0, 0.002, 0.1])
@pytest.mark.parametrize(("rate", "mean"), [(0.1, -0.5), (3, 0.2), (100, -0.05), (100, 0.01)])
@pytest.mark.parametrize(("vol", "expiry"), [(0.01, 1), (0.2, 0.004), (0.05, 3)])
def test_without_vol_of_vol_prices_and_digitals_are_mertons_sums(vol, expiry, rate, mean, jump_vol):
    """With little diffusion and jumps of one size the density is a comb, and the integrand has many humps."""
    counts, growth = np.arange(900)[:, None], mean + jump_vol**2 / 2
    k = math.sqrt(expiry * (vol**2 + rate * (mean**2 + jump_vol**2))) * np.linspace(-4, 4, 9)
    signs, chances = np.where(k < 0, -1, 1), poisson.pmf(counts, rate * expiry)
    forwards = counts * growth - rate * expiry * math.expm1(growth)
    deviations = np.sqrt(vol**2 * expiry + counts * jump_vol**2)
    d2 = (forwards - k) / deviations - deviations / 2
    cash = (chances * norm.cdf(signs * d2)).sum(axis=0)
    asset = (chances * np.exp(forwards) * norm.cdf(signs * (d2 + deviations))).sum(axis=0)
    model = hx.Model(vol**2, 1, vol**2, 0, 0, None, rate, mean, jump_vol)
    option = (np.where(k < 0, "P", "C"), np.exp(k), 1, 0, 0, expiry, model)
    assert hx.price(*option) == pytest.approx(signs * (asset - np.exp(k) * cash), rel=1e-9, abs=1e-17)
    assert hx.digital(*option).price == pytest.approx(cash, rel=1e-9, abs=1e-15)


@pytest.mark.parametrize("product", ["digital", "forward_start", "geometric"])
def test_every_output_of_a_transform_has_nine_digits_in_random_markets(product):
    for seed in range(12):
        ours, slow = transforms.compared(np.random.default_rng(seed), product, jumps=True)
        for name, values in slow.items():
            exact = values.astype(float)
            assert getattr(ours, name) == pytest.approx(exact, rel=1e-9, abs=1e-11 * abs(exact).max()), (seed, name)


@pytest.mark.skipif(not WIDE_FLOATS, reason="the slow answers cancel, and need more than double precision")
def test_fair_strikes_have_nine_digits_in_random_markets():
    for seed in range(12):
        random = np.random.default_rng(seed)
        market = random_jumps(random, random_market(random))
        dates = [*np.sort(random.uniform(0, market.expiry, 4)), market.expiry]
        ours = hx.variance(*market, dates)
        assert ours.variance == pytest.approx(float(transforms.sampled_variance(market, dates)), rel=1e-9)
        assert ours.volatility == pytest.approx(float(transforms.volatility_strike(market)), rel=1e-9)


@pytest.mark.parametrize("expiry", [0, 2])
def test_the_variance_strike_adds_the_mean_square_of_the_jumps(expiry):
    assert hx.variance(100, 0, 0, expiry, BATES).variance == pytest.approx(0.04 + 0.5 * (0.1**2 + 0.15**2), rel=1e-13)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_greeks_match_differences_of_the_price(model):
    scale, v0, strikes = model.intervals[1, 0], model.initial_variance, np.array([80, 98, 110])

    def at(spot=0.0, rate=0.0, vol=0.0, passing=0.0):
        moved = model.with_values((v0**0.5 + vol / scale) ** 2, model.after(passing).intervals)
        return hx.greeks("P", strikes, 100 + spot, 0.03 + rate, 0.01, 0.8 - passing, moved)

    def scaled(share):
        intervals = model.intervals.copy()
        intervals[1] *= 1 + share
        return model.with_values(v0, intervals)

    vol_by_scale = derivative(lambda h: hx.implied_vol(1, 1, 0, 0, 0.8, scaled(h)), 1e-3)
    differences = {
        "delta": derivative(lambda h: at(spot=h).price, 0.01),
        "gamma": derivative(lambda h: at(spot=h).delta, 0.01),
        "vega": derivative(lambda h: at(vol=h).price, 2e-4),
        "theta": derivative(lambda h: at(passing=h).price, 1e-4),
        "rho": derivative(lambda h: at(rate=h).price, 1e-4),
        "vanna": derivative(lambda h: at(spot=h).vega, 0.01),
        "volga": derivative(lambda h: at(vol=h).vega, 2e-4),
        "atm_vega": derivative(lambda h: hx.price("P", strikes, *MARKET, scaled(h)), 1e-3) / vol_by_scale,
    }
    for name, expected in differences.items():
        assert getattr(at(), name) == pytest.approx(expected, rel=1e-6, abs=1e-8 * abs(expected).max()), name


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_the_risk_to_every_parameter_matches_differences_even_at_a_rate_of_zero(model):
    option, quantity = (list("PPC"), [75, 98, 115], 100, 0.03, 0.01, [0.8, 0.05, 0.3]), np.array([3, -1, 2])
    risk, step = hx.risk(*option, model, quantity), 2e-6
    assert list(risk) == list(model.parameters)
    for name, values in model.parameters.items():
        for index, found in enumerate(np.ravel(risk[name])):
            moves = step * np.arange(3)[:, None] * (np.arange(np.size(values)) == index)
            books = [hx.price(*option, changed(model, **{name: values + move})) @ quantity for move in moves]
            assert found == pytest.approx(np.dot([-1.5, 2, -0.5], books) / step, rel=1e-5, abs=1e-6), (name, index)


GRID = {
    "american": lambda model: hx.american("P", 100, *MARKET, model).price,
    "barrier": lambda model: hx.barrier("C", 100, *MARKET, model, 90).price,
    "touch": lambda model: hx.touch(*MARKET, model, 85).price,
    "asian": lambda model: hx.asian("C", 100, *MARKET, model, "3M").price,
}
SIMULATED = {
    "monte_carlo": lambda model: hx.monte_carlo("C", 100, *MARKET, model, paths=4096).price,
    "payoff": lambda model: hx.payoff("MAX(final - strike, 0)", 100, *MARKET, model, paths=4096).price,
}
FOURIER = {
    "calibrate": lambda model: (
        hx.calibrate(np.linspace(80, 120, 5), *MARKET, 0.2, start=model, fixed=list(FITTED["textbook"].parameters)).rmse
    ),
    "price": lambda model: hx.price("C", [50, 100, 250], *MARKET, model),
    "theta": lambda model: hx.greeks("C", 100, *MARKET, model).theta,
    "atm_vega": lambda model: hx.greeks("C", 110, *MARKET, model).atm_vega,
    "risk": lambda model: hx.risk("C", 250, *MARKET, model)["xi"],
    "geometric": lambda model: hx.asian("C", 100, *MARKET, model, "3M", "GEOMETRIC").price,
    "swaps": lambda model: [hx.variance(*MARKET, model, "3M").variance, hx.variance(*MARKET, model).volatility],
}


@pytest.mark.filterwarnings("ignore::heston_xl.AccuracyWarning")
@pytest.mark.parametrize("value", (GRID | SIMULATED | FOURIER).values(), ids=GRID | SIMULATED | FOURIER)
def test_with_a_rate_of_zero_every_result_is_hestons(value):
    assert np.array_equal(value(changed(BATES, jump_rate=0)), value(FITTED["textbook"]))


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_a_model_carries_its_jumps(model):
    assert pickle.loads(pickle.dumps(model)) == eval(repr(model), {"Model": hx.Model}) == model
    assert model != changed(model, jump_mean=0.7)
    assert model.has_jumps == (model is not MODELS["no rate"])
    assert model.after(0.6).jump_mean.tolist() == [model.jump_mean[-1]]
    cut = hx.price("P", 90, *MARKET, model.cut_at(np.array([0.05, 0.5])))
    assert cut == pytest.approx(hx.price("P", 90, *MARKET, model), rel=1e-11)


def test_a_model_without_jumps_has_no_jump_parameters():
    model = FITTED["textbook"]
    assert (list(model.parameters), len(model.intervals), model.has_jumps) == (cells.TABLE[0], 6, False)


def table(**columns):
    return [[*cells.TABLE[0], *columns], [*cells.TABLE[1], *columns.values()]]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (JUMPS | {"jump_rate": -1.0}, "IFAIL=31: jump_rate = -1, must be zero or more"),
        (JUMPS | {"jump_vol": -0.1}, "IFAIL=31: jump_vol = -0.1, must be zero or more"),
        ({"jump_rate": 1.0}, "IFAIL=21: the model has no jump_mean or jump_vol: give all of"),
        (JUMPS | {"jump_rate": None}, "IFAIL=21: the model has no jump_rate: give all of"),
    ],
)
def test_bad_or_missing_jump_parameters_are_named(given, message):
    with pytest.raises(hx.HestonError, match=message):
        hx.Model(*cells.TABLE[1], **given)
    assert message in cells.fault(cells.price(model=table(**given)))


def test_lambda_is_never_a_jump_rate():
    model = table(**{"lambda": 0.5, "jump_mean": -0.1, "jump_vol": 0.15})
    assert 'unknown label "lambda"' in cells.fault(cells.price(model=model))


def test_both_model_functions_end_in_the_jumps_and_every_table_reads_them():
    classic = call("HESTON_MODEL", *cells.TABLE[1], None, *JUMPS.values())
    scaled = call("HESTON_TS_MODEL", 1.0, 3.0, 1.5, -0.7, 0.2, 1.0, *JUMPS.values())
    untidy = cells.transposed(table(**{"Jump intensity": 0.5, "jump mean": "-10%", "JumpVol": 0.15}))
    assert classic == table(**JUMPS)
    for model in (classic, scaled, untidy):
        assert cells.price(model=model) == [[pytest.approx(hx.price("C", 100, 100, 0, 0, 1, BATES), rel=1e-12)]]
    assert cells.option("HESTON_RISK", model=classic)[0] == classic[0]
    assert cells.price(model=table(**dict.fromkeys(JUMPS))) == cells.price()
