"""A made-up option chain, as an exchange would publish it if a known model were true."""

import math
from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from heston_xl.core.model import Model
from heston_xl.products.european.price import price

MODEL = Model(v0=0.03, kappa=2.0, theta=0.05, xi=0.7, rho=-0.7)
TODAY = date(2026, 1, 5)
SPOT, RATE, DIVIDEND = 2500.0, 0.04, 0.015
DAYS = (18, 46, 74, 165, 347, 711)


class Line(NamedTuple):
    """The call and the put of one strike. A bid of 0 is none. `stale` has "C" or "P" if that one is."""

    expiry: date
    strike: float
    call_bid: float
    call_ask: float
    put_bid: float
    put_ask: float
    stale: str


def lines(
    model: Model = MODEL,
    days: Sequence[int] = DAYS,
    strikes: int = 41,
    stale: float = 0.02,
    seed: int = 1,
    tick: float = 0.05,
    rate: float = RATE,
) -> list[Line]:
    """About `strikes` strikes for each expiry. A share `stale` of the quotes were left when the spot was 2% away."""
    generator, found = np.random.default_rng(seed), []
    for count in days:
        years = count / 365
        reach = 0.5 * math.sqrt(years)
        levels = np.unique(5 * np.round(SPOT * np.exp(np.linspace(-1.2 * reach, 0.8 * reach, strikes)) / 5))
        columns, marks = [], [""] * len(levels)
        for side in "CP":
            # Rounded at random, so that the share holds even where it is under one quote.
            left = generator.permutation(len(levels)) < math.floor(stale * len(levels) + generator.random())
            spots = SPOT * (1 + 0.02 * left * generator.choice([-1, 1], len(levels)))
            values = price(side, levels, spots, rate, DIVIDEND, years, model)
            half = tick + 0.004 * values
            columns += [np.maximum(np.floor((values - half) / tick), 0), np.ceil((values + half) / tick)]
            marks = [mark + side * is_left for mark, is_left in zip(marks, left.tolist(), strict=True)]
        quotes = np.round(tick * np.array(columns).T, 10).tolist()
        for strike, (call_bid, call_ask, put_bid, put_ask), mark in zip(levels.tolist(), quotes, marks, strict=True):
            found.append(Line(TODAY + timedelta(count), strike, call_bid, call_ask, put_bid, put_ask, mark))
    return found


def download(listed: Sequence[Line] | None = None) -> list[list[str | float]]:
    """The rows of a file: titles with the spot and the date, then calls beside puts."""
    rows: list[list[str | float]] = [
        ["Made-up index (not market data)", "", "", "", "", ""],
        ["Spot", SPOT, "", "Date", TODAY.isoformat(), ""],
        ["Expiry", "Call bid", "Call ask", "Strike", "Put bid", "Put ask"],
    ]
    for line in lines() if listed is None else listed:
        rows.append([line.expiry.isoformat(), line.call_bid, line.call_ask, line.strike, line.put_bid, line.put_ask])
    return rows
