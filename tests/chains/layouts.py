"""One made-up chain, laid out as different vendors would. Each gives its rows and the arguments that it needs."""

import math
from datetime import date, datetime, time, timezone

from heston_xl.demo.sample_chain import DIVIDEND, RATE, SPOT, TODAY, download


def serial(day):
    return float((day - date(1899, 12, 30)).days)


def options(lines):
    for line in lines:
        yield line.expiry, line.strike, "C", line.call_bid, line.call_ask
        yield line.expiry, line.strike, "P", line.put_bid, line.put_ask


def symbol(root, expiry, side, strike):
    return f"{root}{expiry:%y%m%d}{side}{round(1000 * strike):08d}"


def plain(lines):
    return download(lines), {}


def titled(lines, root="ABC"):
    half = ["Last Sale", "Bid", "Ask", "IV"]
    rows = [
        [],
        ["Made-up Index", f"Last: {SPOT}", "Change: -0.65"],
        [f"Date: {TODAY:%B %d, %Y} at 4:00 PM EST", "Bid: 1"],
    ]
    rows.append(["Expiration Date", "Calls", *half, "Strike", "Puts", *half])
    for expiry, strike, *quotes, _ in lines:
        call, put = (symbol(root, expiry, side, strike) for side in "CP")
        rows.append([f"{expiry:%a %b %d %Y}", call, 1.5, *quotes[:2], 0.2, f"{strike:.2f}", put, 1.5, *quotes[2:], 0.2])
    return rows, {}


def mirrored(lines):
    def text(value):
        return f"{value:,.2f}" if value else "-"

    rows = [["CALLS", "", "PUTS"], ["EXPIRY", "OI", "BID QTY", "BID", "ASK", "STRIKE", "ASK", "BID", "BID QTY", "OI"]]
    for expiry, strike, *quotes, _ in lines:
        middle = map(text, (*quotes[:2], strike, quotes[3], quotes[2]))
        rows.append([f"{expiry:%d-%b-%Y}", "1,55,971", "1,000", *middle, "25", "-"])
    return rows, {"today": TODAY.isoformat()}


def puts_on_the_left(lines):
    rows = [["Bid", "Ask", "Strike", "Maturity", "Bid", "Ask"]]
    rows += [[*line[4:6], line.strike, serial(line.expiry), *line[2:4]] for line in lines]
    return rows, {"today": serial(TODAY), "spot": SPOT}


def one_a_row(lines, ticker="ABC"):
    rows = [
        ["", "ticker", "expiration", "strike", "optionType", "lastPrice", "bid", "ask", "lastTradeDate", "spotPrice"]
    ]
    for index, (expiry, strike, side, bid, ask) in enumerate(options(lines)):
        word = "Call" if side == "C" else "Put"
        rows.append([index, ticker, expiry.isoformat(), strike, word, 9.5, bid, ask, "2025-11-03 15:01", SPOT])
    return rows, {"today": TODAY.isoformat()}


def in_coins(lines):
    def milliseconds(day):
        return int(1000 * datetime.combine(day, time(8), timezone.utc).timestamp())  # noqa: UP017

    rows = [["expiration_timestamp", "option_type", "instrument_name", "strike", "underlying_price", "timestamp"]]
    rows[0] += ["index_price", "bids", "best_bid_price", "best_ask_price", "bid_iv"]
    for expiry, strike, side, bid, ask in options(lines):
        years = (expiry - TODAY).days / 365
        worth, forward = SPOT * math.exp(-DIVIDEND * years), SPOT * math.exp((RATE - DIVIDEND) * years)
        name = f"ABC-{expiry.day}{expiry:%b%y}-{strike:g}-{side}".upper()
        rows.append(
            [milliseconds(expiry), "call" if side == "C" else "put", name, strike, forward, milliseconds(TODAY)]
        )
        rows[-1] += [SPOT, "[[0.1, 2.0]]", bid / worth, ask / worth, 20.5]
    return rows, {}


def in_thousandths(lines):
    rows = [["secid", "date", "exdate", "cp_flag", "strike_price", "best_bid", "best_offer"]]
    for expiry, strike, side, bid, ask in options(lines):
        rows.append([108105, int(f"{TODAY:%Y%m%d}"), int(f"{expiry:%Y%m%d}"), side, round(1000 * strike), bid, ask])
    return rows, {}


def symbols_alone(lines):
    rows = [["Valuation date", f"{TODAY:%d %b %Y}"], ["Symbol", "Bid ($)", "Offer ($)"]]
    rows += [
        [symbol("ABC   ", e, side, strike), f"${bid:,.2f}", f"${ask:,.2f}"]
        for e, strike, side, bid, ask in options(lines)
    ]
    return rows, {}


def prefixed(lines):
    rows = [[" [QUOTE_DATE]", " [UNDERLYING_LAST]", " [EXPIRE_DATE]", " [C_BID]", " [C_ASK]", " [STRIKE]"]]
    rows[0] += [" [P_BID]", " [P_ASK]"]
    rows += [[f" {TODAY}", SPOT, f"{line.expiry:%m/%d/%Y}", *line[2:4], line.strike, *line[4:6]] for line in lines]
    return rows, {}


def in_sections(lines):
    rows = [[f"As of {TODAY}"]]
    for expiry in sorted({line.expiry for line in lines}):
        for side, word in (("C", "Calls"), ("P", "Puts")):
            rows += [[], [f"{word} for {expiry:%B %d, %Y}"], ["Strike", "Last", "Bid", "Ask"]]
            rows += [[each[1], 1.5, *each[3:]] for each in options(lines) if each[0] == expiry and each[2] == side]
    return rows, {}


def nested_records(lines):
    rows = [["details.contract_type", "Option Expiry Date", "details.strike_price", "last_quote.bid", "last_quote.ask"]]
    rows[0].append("underlying_asset.bid")
    rows += [[side, str(expiry), strike, bid, ask, SPOT] for expiry, strike, side, bid, ask in options(lines)]
    return rows, {"today": TODAY}


def by_days(lines):
    rows = [["", "", "Bid", "", "Ask", ""], ["DTE", "P/C", "Size", "Price", "Price", "Size"]]
    rows[0].append("Strike")
    rows += [[(e - TODAY).days, side, 10, bid, ask, 10, strike] for e, strike, side, bid, ask in options(lines)]
    return rows, {}


def coded_sides(lines):
    rows = [["trade_date", "expiry", "strike", "cp", "bid", "ask"]]
    rows += [[str(TODAY), str(e), k, 1 if side == "C" else -1, bid, ask] for e, k, side, bid, ask in options(lines)]
    return rows, {}


def sided_strikes(lines):
    rows = [["Expiration", "Strike", "Bid", "Ask"]]
    rows += [[str(expiry), f"{strike:,.2f}{side}", bid, ask] for expiry, strike, side, bid, ask in options(lines)]
    return rows, {"today": TODAY}


LAYOUTS = [
    plain,
    titled,
    mirrored,
    puts_on_the_left,
    one_a_row,
    in_coins,
    in_thousandths,
    symbols_alone,
    prefixed,
    in_sections,
    nested_records,
    by_days,
    coded_sides,
    sided_strikes,
]


def padded(rows):
    """As a range of cells."""
    width = max(map(len, rows))
    return [[*row, *[None] * (width - len(row))] for row in rows]
