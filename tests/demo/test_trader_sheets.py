"""A trader's morning: paste a chain, check the fit, see the book, and price tickets and a payoff."""

import csv
import math
from contextlib import suppress
from datetime import date, timedelta

import numpy as np
import pytest

import heston_xl as hx
from heston_xl import sheet
from heston_xl.demo import payoff
from heston_xl.demo.workbook import CHECKS
from heston_xl.hosts.embedded.recalculate import recalculate
from tests.support.fits import CHAINS
from tests.support.workbooks import COMMITTED, assert_all_is_well, failing, pasted

BITCOIN = CHAINS / "deribit_btc_2020.csv"
TRUTH = hx.Model(v0=0.09, kappa=1.5, theta=0.07, xi=0.8, rho=-0.4)
TODAY, SPOT, DIVIDEND = 46_083, 61_000.0, 0.01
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
    return changed(pasted(download(range(15, 901, 15), 100)), SmileExpiry="2Y", OwnPayoff="=MAX(strike-final,0)")


def test_all_of_12000_rows_are_read_and_fitted(morning):
    assert_all_is_well(morning)
    assert morning.read("DownloadRows") == [[12_003]]
    kept = morning.read("MarketQuality")[1][1]
    assert kept + sum(column(morning, "MarketDropped", 0)) == 12_000
    assert column(morning, "MarketDropped", 1)[0] == "the option is in the money"
    years = np.arange(15, 901, 15) / 365
    assert column(morning, "MarketExpiries", 0) == pytest.approx(TODAY + 365 * years)
    assert ["today", "2026-03-02"] in [row[:2] for row in morning.read("MarketReading")]
    forwards = SPOT * np.exp((RATES.rate(years) - DIVIDEND) * years)
    assert column(morning, "MarketExpiries", 1) == pytest.approx(forwards, rel=1e-6)


def test_the_smile_is_the_nearest_expirys_with_the_true_vol_between_bid_and_ask(morning):
    assert morning.read("SmileYears") == [[pytest.approx(735 / 365)]]
    strikes, (bids, asks) = np.ravel(morning.read("SmileStrikes")), np.transpose(morning.read("SmileBidsAndAsks"))
    true = hx.implied_vol(strikes, SPOT, RATES, DIVIDEND, 735 / 365, TRUTH)
    assert len(set(strikes)) == 30
    assert ((bids < true) & (true < asks) & (asks - bids < 1e-3)).all()


def test_the_tickets_are_priced_on_the_downloads_model_and_curve(morning):
    market, fixings = (SPOT, RATES, DIVIDEND), hx.schedule(TODAY, TODAY + 365, "1M")
    expected = {
        "BarrierPrice": hx.barrier("C", SPOT, *market, 1, TRUTH, None, 1.3 * SPOT).price,
        "AmericanPrice": hx.american("P", SPOT, *market, 1, TRUTH).price,
        "TouchPrice": hx.touch(*market, 0.5, TRUTH, 0.85 * SPOT, None).price,
        "AsianPrice": hx.asian("C", SPOT, *market, 1, TRUTH, fixings, today=TODAY).price,
        "DigitalPrice": hx.digital("C", 1.05 * SPOT, *market, 0.5, TRUTH).price,
        "ForwardPrice": hx.forward_start("C", 1, *market, 1, TRUTH, 0.5).price,
        "SwapStrike": math.sqrt(hx.variance(*market, 1, TRUTH).variance),
    }
    found = {name: morning.read(name)[0][0] for name in expected}
    assert found.pop("SwapStrike") == pytest.approx(expected.pop("SwapStrike"), rel=0.02), "it is sampled on weekdays"
    assert found == pytest.approx(expected, rel=1e-3)
    price, error = (row[1] for row in morning.read("PayoffResult")[1:3])
    assert abs(price - hx.price("P", SPOT, *market, 1, TRUTH)) < 4 * error < 0.02 * price, "a typed payoff comes first"
    years, *percentiles = morning.read("PayoffPercentiles")[-1]
    shares = hx.digital("P", percentiles, *market, years, TRUTH).price * math.exp(RATES.rate(1.0))
    assert shares == pytest.approx([0.05, 0.5, 0.95], abs=0.02)


def test_the_example_book_follows_the_download_and_is_not_explained_by_the_samples_kept_market(morning):
    (_, status, value, delta, *_), trade = morning.read("BookRows")[0], morning.read("Trades")[1]
    true = hx.greeks("C", SPOT, SPOT, RATES, DIVIDEND, (trade[5] - TODAY) / 365, TRUTH)
    assert (status, trade[4]) == ("LIVE", SPOT)
    assert [value, delta] == pytest.approx([400 * true.price, 400 * true.delta], rel=1e-3)
    assert morning.read("ExplainTotals") == [[""] * 5]
    assert "made up" in morning.read("Book!J3")[0][0]


def test_the_autocalls_coupon_makes_it_worth_par(morning):
    coupon, error = morning.read("AutocallResult")[0]
    spots = hx.paths(1.0, RATES, DIVIDEND, 1, TRUTH, "3M", 40_000, seed=7).spots
    is_called, years = (spots >= 1).any(axis=1), (np.argmax(spots >= 1, axis=1) + 1) / 4
    years, redeemed = np.where(is_called, years, 1), np.where(spots[:, -1] < 0.7, spots[:, -1], 1)
    paid = np.where(is_called, 1 + coupon * years, redeemed) * np.exp(-RATES.rate(years) * years)
    assert paid.mean() == pytest.approx(1, abs=4 * paid.std() / 200 + error)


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
    calc.recalculate()
    assert calc.read("ChecksPassing") == [[len(CHECKS)]]
    assert calc.read("TicketSpot") == [[pytest.approx(10_434, abs=1)]]
    assert 0 < calc.read("MarketQuality")[1][2] < 0.025


def test_a_short_download_over_the_sample_is_told_of_what_is_left():
    result = changed(pasted(download([30, 90], 10), clear=False), Source="Pricer")
    assert "Rows of the sample are left" in result.read("Message_Quotes")[0][0]
    assert "Check_Download" in failing(result)
    assert result.read("Book!B3")[0][0].endswith("See the red message on that sheet.")
    american = hx.american("P", 100, 100, 0.03, 0.01, 1, PRICER).price
    assert result.read("AmericanPrice") == [[pytest.approx(american, rel=2e-4)]], "from the Pricer sheet's market"


@pytest.mark.parametrize(("days", "message"), [((), "IFAIL=27"), (range(10, 830, 10), "80 expiries or more")])
def test_nothing_is_priced_from_a_fit_that_fails_or_is_cut_short(days, message):
    result = changed(pasted(download(days, 9) if days else []))
    assert message in result.read("Message_Quotes")[0][0]
    for price in ("BarrierPrice", "PayoffPrice", "BookValue", "Ladder"):
        assert hasattr(result.read(price)[0][0], "code"), price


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
