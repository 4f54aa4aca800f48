"""An FX surface's strikes have the deltas that it quotes, by QuantLib's calculator."""

import math

import numpy as np
import pytest
import QuantLib as ql

import heston_xl as hx
from heston_xl.sheet import call
from tests.support.cells import fault, transposed

SURFACE = [
    ["Tenor", "ATM", "25D RR", "25D BF", "10D RR", "10D BF"],
    ["1W", 9.125, -0.6, 0.2, -1.1, 0.6],
    ["1Y", 10.5, -1.2, 0.35, -2.3, 1.2],
    ["5Y", 12.0, -2.0, 0.5, -3.8, 1.7],
]
MARKET = 1.25, 0.05, 0.02
KINDS = {
    "SPOT": (ql.DeltaVolQuote.Spot, ql.DeltaVolQuote.Fwd),
    "forward": (ql.DeltaVolQuote.Fwd,) * 2,
    "SPOT_PREMIUM": (ql.DeltaVolQuote.PaSpot, ql.DeltaVolQuote.PaFwd),
    "Forward premium": (ql.DeltaVolQuote.PaFwd,) * 2,
}


@pytest.mark.parametrize("delta", KINDS)
@pytest.mark.parametrize("atm", ["NEUTRAL", "FORWARD"])
def test_strikes_have_the_quoted_deltas(delta, atm):
    table = hx.fx_quotes(SURFACE, *MARKET, delta, atm).quotes
    strikes, vols = [], []
    for expiry, (_, level, rr25, bf25, rr10, bf10) in zip((7 / 365, 1, 5), SURFACE[1:], strict=True):
        smile = {-0.1: bf10 - rr10 / 2, -0.25: bf25 - rr25 / 2, 0: 0, 0.25: bf25 + rr25 / 2, 0.1: bf10 + rr10 / 2}
        for size, above in smile.items():
            vols.append((level + above) / 100)
            side, kind = ql.Option.Put if size < 0 else ql.Option.Call, KINDS[delta][expiry > 1]
            discounts = (math.exp(-rate * expiry) for rate in MARKET[1:])
            peer = ql.BlackDeltaCalculator(side, kind, MARKET[0], *discounts, vols[-1] * math.sqrt(expiry))
            middle = ql.DeltaVolQuote.AtmFwd if atm == "FORWARD" else ql.DeltaVolQuote.AtmDeltaNeutral
            strikes.append(peer.strikeFromDelta(size) if size else peer.atmStrike(middle))
    assert table["strike"] == pytest.approx(strikes, rel=1e-8)
    assert table["vol"] == pytest.approx(vols)
    assert table["forward"] == pytest.approx(1.25 * np.exp(0.03 * table["expiry"]))


def each_vol(write):
    return [SURFACE[0], *([row[0], *map(write, row[1:])] for row in SURFACE[1:])]


@pytest.mark.parametrize(
    "rows",
    [
        each_vol(lambda vol: vol / 100),
        each_vol("{}%".format),
        each_vol(lambda vol: f"{vol:.3f}".replace(".", ",")),
        transposed(SURFACE),
        [*each_vol("{:.3f}".format), ["", "Made up, not market data"]],
        [
            ["EURUSD"],
            [],
            ["", "ATM vol", "RR25", "Fly 25", "10 delta risk reversal", "10BF"],
            ["", *["Mid"] * 5],
            *SURFACE[1:],
        ],
        [
            ["years", *SURFACE[0][1:]],
            *([years, *row[1:]] for years, row in zip((7 / 365, 1, 5), SURFACE[1:], strict=True)),
        ],
        [
            ["", *(cell for label in SURFACE[0][1:] for cell in (label, ""))],
            ["", *["Bid", "Ask"] * 5],
            *([row[0], *(vol + half for vol in row[1:] for half in (-0.1, 0.1))] for row in SURFACE[1:]),
        ],
    ],
)
def test_a_surface_is_read_however_it_is_written(rows):
    assert hx.fx_quotes(rows, *MARKET).quotes["strike"] == pytest.approx(
        hx.fx_quotes(SURFACE, *MARKET).quotes["strike"]
    )


def test_a_missing_number_drops_only_the_quotes_that_need_it():
    read = hx.fx_quotes([*SURFACE[:3], [*SURFACE[3][:5], "n/a"]], *MARKET)
    assert len(read.quotes["vol"]) == 13
    assert read.dropped["row"].tolist() == [4, 4]
    assert read.dropped["reason"][0] == "the 10-delta call lacks a number"


def test_vols_that_could_be_in_either_unit_are_flagged():
    with pytest.warns(hx.AccuracyWarning, match=r"1\.2 is taken as 1\.20%"):
        hx.fx_quotes([["", "ATM"], ["1M", 1.2]], *MARKET)


def test_the_sheet_takes_curves_and_names_what_is_wrong():
    curve = [["expiry", "rate", "dividend"], ["1Y", 0.05, 0.02], ["5Y", 0.04, 0.03]]
    last = call("HESTON_FX_QUOTES", SURFACE, 1.25, curve, curve)[-1]
    assert last[3:5] == ["", ""]
    assert last[-2:] == pytest.approx([1.25 * math.exp(0.05), math.exp(-0.2)])
    assert "IFAIL=26: delta" in fault(call("HESTON_FX_QUOTES", SURFACE, *MARKET, "premium"))
    assert "but no butterfly" in fault(call("HESTON_FX_QUOTES", [row[:3] for row in SURFACE], *MARKET))
    assert "rows 4 and 5" in fault(call("HESTON_FX_QUOTES", [*SURFACE, SURFACE[-1]], *MARKET))
    assert "no column of tenors" in fault(call("HESTON_FX_QUOTES", [row[1:] for row in SURFACE], *MARKET))


def test_a_currency_in_a_label_is_passed_over_unless_it_is_the_pairs_second():
    rows = [["Tenor", "EURUSD ATM", "25D Call EUR", "EUR 25D Put"], ["1Y", 10.0, 9.0, 12.0]]
    assert hx.fx_quotes(rows, *MARKET).quotes["vol"].tolist() == [0.12, 0.1, 0.09]
    rows[0][2:] = "25D Call USD", "25D Put USD"
    assert "second currency of EURUSD" in fault(call("HESTON_FX_QUOTES", rows, *MARKET))


@pytest.mark.parametrize(
    ("label", "strike"), [("ATMF", 1.25 * math.exp(0.03)), ("ATMS vol", 1.25), ("ATM (spot)", 1.25)]
)
def test_the_label_of_the_at_the_money_vol_places_its_strike(label, strike):
    assert hx.fx_quotes([["", label], ["1Y", 10.0]], *MARKET).quotes["strike"] == pytest.approx([strike])


def test_a_column_of_numbers_is_used_or_named():
    rows = [["Tenor", "ATM", "Fwd", "Wing 25"], ["1Y", 10.0, 1.28, 11.0]]
    with pytest.warns(hx.AccuracyWarning, match='^IFAIL=14: the numbers in column D, "Wing 25", are not used'):
        reasons = hx.fx_quotes(rows, *MARKET).dropped["reason"]
    assert ['"Fwd"' in reason for reason in reasons] == [True, False]


def test_tenors_in_days_are_not_taken_for_years():
    assert "in days" in fault(call("HESTON_FX_QUOTES", [["Expiry (days)", "ATM"], [30.0, 10.0]], *MARKET))


@pytest.mark.parametrize("delta", ["SPOT", "SPOT_PREMIUM"])
@pytest.mark.parametrize("width", [4, 6])
def test_a_brokers_strangle_has_its_premium_on_the_smile(delta, width):
    rows = [SURFACE[0][:width], ["1Y", 12.0, -4.5, 0.3, -8.5, 1.8][:width]]
    table = hx.fx_quotes(rows, *MARKET, delta, strangle="broker").quotes
    logs, forward = np.log(table["strike"]), table["forward"][0]
    spline = ql.CubicNaturalSpline(logs.tolist(), table["vol"].tolist())

    def smile(x):
        end = min(max(x, logs[0]), logs[-1])
        parabola = np.polyval(np.polyfit(logs, table["vol"], 2), x)
        return parabola if width == 4 else spline(end) + spline.derivative(end) * (x - end)

    for size, butterfly in zip((0.25, 0.1), rows[1][3::2], strict=False):
        flat, quoted, on_the_smile = (12.0 + butterfly) / 100, 0.0, 0.0
        for side in (ql.Option.Call, ql.Option.Put):
            peer = ql.BlackDeltaCalculator(side, KINDS[delta][0], MARKET[0], *np.exp(-np.array(MARKET[1:])), flat)
            strike = peer.strikeFromDelta(side * size)
            quoted += ql.blackFormula(side, strike, forward, flat)
            on_the_smile += ql.blackFormula(side, strike, forward, float(smile(math.log(strike))))
        assert on_the_smile == pytest.approx(quoted, rel=1e-7)
    middle = len(table["vol"]) // 2
    assert (table["vol"][middle], table["vol"][middle + 1] - table["vol"][middle - 1]) == pytest.approx((0.12, -0.045))
