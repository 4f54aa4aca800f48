"""A trader's morning: paste a chain, throw the switch, and price tickets, a payoff and a book."""

import csv
import math
from contextlib import suppress
from datetime import date, timedelta

import numpy as np
import pytest

import heston_xl as hx
from heston_xl import sheet
from heston_xl.demo import payoff
from heston_xl.hosts.embedded.recalculate import recalculate
from tests.support.fits import CHAINS
from tests.support.workbooks import COMMITTED, assert_all_is_well, failing, pasted

BITCOIN = CHAINS / "deribit_btc_2020.csv"
TRUTH = hx.Model(v0=0.09, kappa=1.5, theta=0.07, xi=0.8, rho=-0.4)
SPOT, DIVIDEND = 61_000.0, 0.01
RATES = hx.Curve([0.25, 2.0], [0.05, 0.03])
PRICER = hx.Model(0.04, [2.0, 1.2], [0.05, 0.06], [0.7, 0.5], [-0.7, -0.6], [0.5, 1.5])


def download(days, strikes):
    """Unlike the sample: a row for each option, with a gap and a wide title."""
    today = date(2026, 3, 2)
    rows = [["Spot", SPOT, "Date", today.isoformat(), *[""] * 20, "made up"], []]
    rows.append(["Expiry", "Type", "Strike", "Bid", "Ask"])
    for count in days:
        levels = np.round(SPOT * np.exp(np.linspace(-0.4, 0.4, strikes) * math.sqrt(count / 365)))
        for side in "CP":
            prices = hx.price(side, levels, SPOT, RATES, DIVIDEND, count / 365, TRUTH)
            expiry = (today + timedelta(count)).isoformat()
            rows += [[expiry, side, k, p - 1, p + 1] for k, p in zip(levels.tolist(), prices.tolist(), strict=True)]
    return rows


def changed(content=None, **inputs):
    return recalculate(content or COMMITTED.read_bytes(), "heston.xlsx", inputs.items())


def column(result, name, place):
    return [row[place] for row in result.read(name)[1:] if row[place] != ""]


@pytest.fixture(scope="module")
def morning():
    return changed(pasted(download(range(15, 901, 15), 100)), Source="Market", SmileExpiry="2Y")


def test_all_of_12000_rows_are_read_and_fitted(morning):
    assert_all_is_well(morning)
    assert morning.read("DownloadRows") == [[12_003]]
    kept = morning.read("MarketQuality")[1][1]
    assert kept + sum(column(morning, "MarketDropped", 0)) == 12_000
    assert column(morning, "MarketDropped", 1)[0] == "the option is in the money"
    years = np.arange(15, 901, 15) / 365
    assert column(morning, "MarketExpiries", 0) == pytest.approx(365 * years)
    forwards = SPOT * np.exp((RATES.rate(years) - DIVIDEND) * years)
    assert column(morning, "MarketExpiries", 1) == pytest.approx(forwards, rel=1e-6)


def test_the_smile_is_the_nearest_expirys_with_the_true_vol_between_bid_and_ask(morning):
    assert morning.read("SmileYears") == [[pytest.approx(735 / 365)]]
    strikes, (bids, asks) = np.ravel(morning.read("SmileStrikes")), np.transpose(morning.read("SmileBidsAndAsks"))
    true = hx.implied_vol(strikes, SPOT, RATES, DIVIDEND, 735 / 365, TRUTH)
    assert len(set(strikes)) == 60
    assert ((bids < true) & (true < asks) & (asks - bids < 1e-3)).all()


def test_the_switch_prices_every_sheet_on_the_downloads_model_and_curve(morning):
    market = SPOT, RATES, DIVIDEND
    expected = {
        "BarrierPrice": hx.barrier("C", SPOT, *market, 1, TRUTH, None, 1.3 * SPOT).price,
        "AmericanPrice": hx.american("P", SPOT, *market, 1, TRUTH).price,
        "TouchPrice": hx.touch(*market, 0.5, TRUTH, 0.85 * SPOT, None).price,
        "AsianPrice": hx.asian("C", SPOT, *market, 1, TRUTH, "1M").price,
        "DigitalPrice": hx.digital("C", 1.05 * SPOT, *market, 0.5, TRUTH).price,
        "ForwardPrice": hx.forward_start("C", 1, *market, 1, TRUTH, 0.5).price,
        "SwapPrice": hx.variance(*market, 1, TRUTH, "1B").variance,
        "Calls": hx.price("C", 0.7 * SPOT, *market, 1, TRUTH),
        "What-if!J9": hx.price("P", 0.8 * SPOT, *market, 2, TRUTH),
    }
    assert {name: morning.read(name)[0][0] for name in expected} == pytest.approx(expected, rel=1e-3)
    price, error = (row[1] for row in morning.read("PayoffResult")[1:3])
    assert abs(price - expected["AsianPrice"]) < 4 * error < 0.02 * price
    years, *percentiles = morning.read("PayoffPercentiles")[-1]
    shares = hx.digital("P", percentiles, *market, years, TRUTH).price * math.exp(RATES.rate(1.0))
    assert shares == pytest.approx([0.05, 0.5, 0.95], abs=0.02)


def test_a_real_bitcoin_download_in_libreoffice(calc, tmp_path):
    def cell(text):
        with suppress(ValueError):
            return float(text)
        return text

    if not BITCOIN.exists():
        pytest.skip("the real chains are not here")
    with BITCOIN.open(encoding="utf-8", newline="") as file:
        (tmp_path / "pasted.xlsx").write_bytes(pasted([list(map(cell, row)) for row in csv.reader(file)]))
    calc.open(tmp_path / "pasted.xlsx")
    calc.enter("Source", "Market")
    calc.recalculate()
    assert calc.read("ChecksPassing") == [[13]]
    assert calc.read("BookSpot") == [[pytest.approx(10_434, abs=1)]]
    assert 0 < calc.read("MarketQuality")[1][2] < 0.025


def test_a_short_download_over_the_sample_is_told_of_what_is_left():
    result = changed(pasted(download([30, 90], 10), clear=False), Source="Market")
    assert "Rows of the sample are left" in result.read("Message_Quotes")[0][0]
    assert "Check_Download" in failing(result)
    assert result.read("Products!B3")[0][0].endswith("See the red message on that sheet.")


@pytest.mark.parametrize(
    ("days", "intervals", "name", "message"),
    [
        ((), "AUTO", "Message_Quotes", "IFAIL=27"),
        (range(10, 830, 10), "AUTO", "Message_Quotes", "80 expiries or more"),
        (range(30, 210, 30), "EACH", "Message_Market", "holds 4 intervals"),
    ],
)
def test_nothing_is_priced_from_a_fit_that_fails_or_is_cut_short(days, intervals, name, message):
    result = changed(pasted(download(days, 9) if days else []), Source="Market", MarketIntervals=intervals)
    assert message in result.read(name)[0][0]
    for price in ("Calls", "BarrierPrice", "PayoffPrice", "BookValue"):
        assert hasattr(result.read(price)[0][0], "code"), price


@pytest.fixture(scope="module")
def expiry_day():
    inputs = {"What-if!H6": "0", "What-if!G6": "95", "What-if!H8": "1W", "What-if!G8": "99", "What-if!H10": "2D"}
    tickets = {"TouchUpper": "120", "TouchPays": "NO_TOUCH", "OwnPayoff": "=MAX(strike-final,0)", "VolShock": "-0.21"}
    return changed(**inputs, **tickets)


def test_the_book_takes_tenors_and_survives_the_expiry_day(expiry_day):
    assert_all_is_well(expiry_day)
    today, _, this_week, _, gone = expiry_day.read("What-if!J6:N10")
    # The spot goes from 100 to 95, and seven days pass.
    assert today == pytest.approx([5, 1, 0, 0, 0])
    assert this_week[0] == pytest.approx(hx.price("P", 99, 100, 0.03, 0.01, 7 / 365, PRICER))
    assert this_week[3:] == pytest.approx([0, 4])
    assert gone[3:] == [0, 0]


def test_the_books_vega_is_to_the_at_the_forward_vol(expiry_day):
    def under(scale):
        model = hx.Model(
            0.04 * scale**2,
            [2, 1.2],
            scale**2 * np.array([0.05, 0.06]),
            [0.7 * scale, 0.5 * scale],
            [-0.7, -0.6],
            [0.5, 1.5],
        )
        return hx.price("C", 115, 100, 0.03, 0.01, 1, model), hx.implied_vol(
            100 * math.exp(0.02), 100, 0.03, 0.01, 1, model
        )

    price, vol = np.subtract(under(1.0001), under(0.9999))
    assert expiry_day.read("What-if!L7") == [[pytest.approx(price / vol, rel=1e-5)]]


def test_a_vol_that_is_shocked_below_zero_stops_there(expiry_day):
    assert expiry_day.read("ShockedModel")[1][0] == 0


def test_a_no_touch_stands_beside_the_digital_between_its_barriers(expiry_day):
    _, touch, digital = expiry_day.read("TouchResult")
    calls = hx.price("C", [84.99, 85.01, 119.99, 120.01], 100, 0.03, 0.01, 0.5, PRICER)
    assert touch[1] < digital[1] == pytest.approx(calls @ [50, -50, -50, 50], abs=1e-6)


def test_a_typed_payoff_comes_before_the_example(expiry_day):
    price, error = (row[1] for row in expiry_day.read("PayoffResult")[1:3])
    assert abs(price - hx.price("P", 100, 100, 0.03, 0.01, 1, PRICER)) < 4 * error < 0.2


def test_each_example_pays_what_it_says_on_a_path_that_is_known():
    """With no volatility and no interest, a yield of 30% takes the spot down by a known amount each quarter."""
    spots = 100 * np.exp(-0.3 * np.arange(1, 5) / 4)
    still = [["v0", "kappa", "theta", "xi", "rho"], [0.0, 1.0, 0.0, 0.0, 0.0]]
    expected = {
        ("Asian", 70): spots.mean() - 70,
        ("Lookback", 70): spots[0] - 70,
        ("Knock-in put", 100): 100 - spots[-1],
        ("Knock-in put", 90): 0,
        ("Cliquet", 100): 0,
        ("Range accrual", 100): 0.25,
        ("Volatility call", 100): 0,
        ("Autocall", 90): 1.02,
        ("Autocall", 100): 1,
        ("Autocall", 130): spots[-1] / 130,
        ("Call", 70): spots[-1] - 70,
    }
    assert {name for name, _ in expected} == set(payoff.EXAMPLES)
    for (name, strike), paid in expected.items():
        rows = sheet.call("HESTON_PAYOFF", payoff.EXAMPLES[name][1], strike, 100, 0, 0.3, 1, still, "3M", 1000)
        assert rows[0][0] == pytest.approx(paid, abs=1e-9), name
