"""Each trade of the sample book as the single formula that prices it, with its past worked in by hand."""

import csv
import math
from datetime import date

import numpy as np
import pandas as pd

import heston_xl as hx
from tests.support.sample_book import MARKET_FILE, TODAY, TRADES

MODEL = hx.Model(
    0.0271,
    [3.01, 12.3, 4.4, 2.16],
    [0.0311, 0.0397, 0.0524, 0.0587],
    [0.985, 2.12, 1.73, 1.06],
    [-0.654, -0.745, -0.783, -0.736],
    [0.043, 0.2, 0.747, 4.33],
)
RATE, DIVIDEND = hx.Curve([0.25, 1, 3], [0.053, 0.05, 0.043]), hx.Curve([0.25, 1, 3], [0.014, 0.013, 0.012])
CLOSES = {row["date"]: float(row["close"]) for row in csv.DictReader(MARKET_FILE.read_text("utf-8").splitlines())}


def years(*days):
    found = [(date.fromisoformat(each) - TODAY).days / 365 for each in days]
    return found if len(found) > 1 else found[0]


def on(expiry):
    return 4400, RATE, DIVIDEND, years(expiry), MODEL


def monthly(first, count, step=1):
    return [(pd.Timestamp(first) + pd.DateOffset(months=step * n)).date().isoformat() for n in range(count)]


def closes(days):
    return [CLOSES[each] for each in days]


def variance_swap():
    past, future = np.log(closes(monthly("2025-12-16", 4))), years(*monthly("2026-04-16", 9))
    to_come = hx.variance(*on("2026-12-16"), future).variance * future[-1]
    return (np.square(np.diff(past)).sum() + to_come - 0.19**2) * math.exp(-RATE.integral(future[-1]))


def autocall():
    assert max(closes(["2025-12-16", "2026-03-16"])) < 4700
    text = next(row for row in TRADES if row[0] == "T28")[-2].replace("coupon*dates", "0.09*(dates+181/365)")
    return hx.payoff(text, 4700, *on("2027-09-16"), years(*monthly("2026-06-16", 6, 3)), seed=1)


BY_HAND = {
    "T1": lambda: hx.greeks("C", 4500, *on("2026-04-17")),
    "T2": lambda: hx.greeks("P", 4200, *on("2026-04-17")),
    "T3": lambda: hx.greeks("P", 4400, *on("2026-06-18")),
    "T4": lambda: hx.greeks("C", 4700, *on("2026-09-18")),
    "T5": lambda: hx.greeks("P", 3600, *on("2026-12-18")),
    "T6": lambda: hx.greeks("C", 4400, *on("2027-03-19")),
    "T7": lambda: hx.greeks("P", 4000, *on("2027-12-17")),
    "T8": lambda: 0.0,
    "T9": lambda: hx.american("P", 4400, *on("2026-09-18")),
    "T10": lambda: hx.american("P", 4100, *on("2027-03-19")),
    "T11": lambda: hx.barrier("C", 4400, *on("2026-12-18"), None, 5200),
    "T12": lambda: hx.barrier("C", 4500, *on("2026-12-18"), None, 5200, rebate=20),
    "T13": lambda: hx.barrier("C", 4400, *on("2027-03-19"), 3900),
    "T14": lambda: hx.barrier("P", 4400, *on("2027-03-19"), 3300, knock="IN"),
    "T15": lambda: hx.barrier("P", 4300, *on("2026-09-16"), 3700, dates=years(*monthly("2026-04-16", 6))),
    "T16": lambda: 0.0,
    "T17": lambda: hx.greeks("C", 4500, *on("2026-09-18")),
    "T18": lambda: hx.touch(*on("2026-09-18"), None, 4900),
    "T19": lambda: hx.touch(*on("2026-06-18"), 4000, 4700, "NO_TOUCH"),
    "T20": lambda: hx.asian("C", 4400, *on("2027-03-16"), years(*monthly("2026-04-16", 12))),
    "T21": lambda: hx.asian(
        "P", 4500, *on("2026-09-10"), years(*monthly("2026-04-10", 6)), fixings=closes(monthly("2025-11-10", 5))
    ),
    "T22": lambda: hx.asian(
        "C", 4300, *on("2026-12-10"), years(*monthly("2026-06-10", 3, 3)), "GEOMETRIC", CLOSES["2026-03-10"]
    ),
    "T23": lambda: hx.digital("C", 4600, *on("2026-12-18")),
    "T24": lambda: hx.digital("P", 4000, *on("2026-06-18")),
    "T25": lambda: hx.forward_start("C", 1.0, *on("2027-03-19"), years("2026-09-18")),
    "T26": lambda: hx.greeks("P", 0.95 * CLOSES["2025-12-16"], *on("2026-12-16")),
    "T27": variance_swap,
    "T28": autocall,
    "T29": lambda: hx.payoff(TRADES[29][-2], None, *on("2027-03-16"), years(*monthly("2026-04-16", 12)), seed=1),
    "T30": lambda: 4400.0,
}
