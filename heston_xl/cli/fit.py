"""The command `fit`: from a downloaded chain to a model."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from heston_xl.cli.terminal import complain, how_to_make_live, option, output_file, print_table, reporting, say
from heston_xl.core import progress
from heston_xl.hosts.files import HostError

if TYPE_CHECKING:
    from heston_xl.calibration.local_fit import LocalFit
    from heston_xl.calibration.market_fit import MarketFit
    from heston_xl.chains.table import Quotes

Arguments = dict[str, Any]

_ONLY_CHAINS = ("today", "underlying", "expiry", "min_days", "min_delta", "exercise", "column")
_ONLY_SURFACES = ("delta", "atm", "strangle")
_MANY_ROWS = 1000


def fit(
    chain: Annotated[
        Path, typer.Argument(help="A CSV or .xlsx file: an option chain, a matrix of vols, or an FX surface.")
    ],
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Also write a live workbook, as .xlsx.")] = None,
    today: Annotated[str | None, option("DATE", "The valuation date. Default: the chain's own.")] = None,
    spot: Annotated[str | None, option("PRICE", "The underlying's price. Default: the chain's own.")] = None,
    rate: Annotated[str | None, option("RATE", "Continuous, as 0.04 or 4%. Default: from parity.")] = None,
    expiry: Annotated[str | None, option("DATE", "The expiry, for a chain that does not hold it.")] = None,
    min_days: Annotated[str | None, option("DAYS", "Leave out options that expire sooner. Default 5.")] = None,
    min_delta: Annotated[str | None, option("DELTA", "Leave out options of less delta. Default 0.05.")] = None,
    underlying: Annotated[str | None, option("NAME", "Which one, in a chain of several.")] = None,
    ts: Annotated[str, option("INTERVALS", "AUTO (default), FLAT, EACH, or lengths such as 3M,9M,1Y.")] = "AUTO",
    jumps: Annotated[bool, typer.Option("--jumps", help="Fit jumps too, for steep short smiles.")] = False,
    events: Annotated[
        str | None, option("DATES", "Known news, such as earnings, after the close of each: 2025-02-26,2025-05-28.")
    ] = None,
    mixing: Annotated[
        str | None, option("SHARE", "Fit a local volatility on top, keeping this share of the vol of vol: 0 to 1.")
    ] = None,
    dividend: Annotated[
        str | None, option("RATE", "The yield, where parity gives no forward. FX: the foreign rate.")
    ] = None,
    exercise: Annotated[
        str | None, option("KIND", "EUROPEAN (default), or AMERICAN to take early exercise out.")
    ] = None,
    column: Annotated[
        list[str] | None, option("ROLE=HEADER", "Which column holds what, as strike=C. Repeat it.")
    ] = None,
    delta: Annotated[str | None, option("KIND", "FX: SPOT (default), FORWARD, or either with _PREMIUM.")] = None,
    atm: Annotated[str | None, option("KIND", "FX: NEUTRAL (default) or FORWARD.")] = None,
    strangle: Annotated[str | None, option("KIND", "FX: SMILE (default) or BROKER.")] = None,
) -> None:
    """Fit a model to a downloaded option chain. Prints it, its errors, what was dropped, and how it was read."""
    from heston_xl.core.errors import HestonError

    texts: Arguments = {"today": today, "underlying": underlying, "spot": spot, "rate": rate, "expiry": expiry}
    texts |= {"min_days": min_days, "min_delta": min_delta, "dividend": dividend, "delta": delta, "atm": atm}
    texts |= {
        "exercise": exercise,
        "strangle": strangle,
        "column": [*map(_role_and_header, column)] if column else None,
    }
    texts |= {"jumps": jumps or None, "events": _listed(events) if events else None}
    texts |= {"mixing": mixing}
    if jumps and mixing is not None:
        raise HostError("--jumps does not go with --mixing: a model has jumps or local volatility, and not both")
    try:
        with reporting():
            _fit(chain, output, {name: text for name, text in texts.items() if text is not None}, ts)
    except HestonError as fault:
        raise HostError(_with_options(str(fault))) from None


def _listed(text: str) -> list[str]:
    return [part.strip() for part in re.split(";" if ";" in text else ",", text)]


def _role_and_header(text: str) -> tuple[str, str]:
    role, _, header = text.partition("=")
    if not header.strip():
        raise HostError(f"--column {text} must be ROLE=HEADER, as in strike=C")
    return role, header


def _as_column_options(found: re.Match[str]) -> str:
    pairs = re.findall(r'"([^"]*)","([^"]*)"', found[1])
    return "name it with " + " ".join(f'--column "{role}={header}"' for role, header in pairs)


def _with_options(message: str) -> str:
    """A message that asks for an argument, in the words of this command."""
    message = message.replace("give today", "give --today")
    message = message.replace("the name of one as spot", "the name of one as --underlying")
    message = message.replace("supply spot and rate", "supply --spot and --rate").replace(
        "any dividend", "any --dividend"
    )
    message = re.sub(r"name it in columns, as \{(.*?)\}", _as_column_options, message)
    message = re.sub(r"\b(supply|and) exercise\b", r"\1 --exercise", message).replace("columns has", "--column has")
    message = re.sub(r"\(min_(days|delta)\)", r"(--min-\1)", message)
    return re.sub(r"\b(supply|leave) (today|rate|expiry|dividend|spot)\b", r"\1 --\2", message)


def _fit(path: Path, output: Path | None, texts: Arguments, ts: str) -> None:
    from heston_xl.calibration.market_fit import evaluate_fit
    from heston_xl.calibration.quote_table import read_quote_table
    from heston_xl.chains.fx_quotes import evaluate_fx_quotes
    from heston_xl.chains.fx_surface import has_surface
    from heston_xl.chains.layout import has_chain
    from heston_xl.chains.quotes import evaluate_quotes
    from heston_xl.chains.sources import read_rows

    target = output_file(output, "fit", {"chain": path})
    given, intervals = _arguments(texts), _intervals(ts)
    rows = read_rows(path, path.name, lambda sheet: has_chain(sheet) or has_surface(sheet))
    is_fx = not has_chain(rows) and has_surface(rows)
    _require_suitable(given, is_fx, path.name)
    if is_fx:
        cleaned = evaluate_fx_quotes(
            rows, given["spot"], given["rate"], given["dividend"], *map(given.get, _ONLY_SURFACES)
        )
    else:
        spot = (given["underlying"], given.get("spot")) if "underlying" in given else given.get("spot")
        rate, expiry, days, delta, dividend, exercise = map(
            given.get, ("rate", "expiry", "min_days", "min_delta", "dividend", "exercise")
        )
        cleaned = evaluate_quotes(
            rows, given.get("today"), spot, rate, expiry, days, delta, dividend, exercise, columns=given.get("column")
        )
    lengths: Any = intervals[0] if isinstance(intervals[0], str) else intervals
    times = _event_times(given, cleaned.result)
    result, warning = evaluate_fit(read_quote_table(cleaned.result), lengths, None, (), "jumps" in given, times)
    local, unmatched = None, None
    if "mixing" in given:
        from heston_xl.calibration.local_fit import evaluate_local_fit

        local, unmatched = evaluate_local_fit(read_quote_table(cleaned.result), given["mixing"], result.model)
    _print_fit(cleaned.result, result, given.get("events", ()), local)
    _print_dropped(cleaned.result)
    _print_reading(cleaned.result)
    for flag in filter(None, (cleaned.warning, unmatched if local else warning)):
        complain(_with_options(str(flag)))
    if target is not None:
        from heston_xl.demo.fit_workbook import Download, calculated

        if len(rows) > _MANY_ROWS:
            complain(f"Calculating {output}, which takes longer than the fit.")
        # The fit's own progress would say nothing of the workbook's.
        with progress.listening(progress.Listener()):
            workbook = calculated(Download(path.name, rows, is_fx, given, intervals, cleaned.result))
        target.write(workbook.content)
        say(f"\nWrote {output}. {how_to_make_live()}")


def _arguments(texts: Arguments) -> Arguments:
    """As cells would hold them."""
    from heston_xl.chains.quotes import MIN_DAYS, MIN_DELTA
    from heston_xl.core import rules
    from heston_xl.core.dates import read_date
    from heston_xl.core.errors import Ifail
    from heston_xl.core.leverage import MIXING
    from heston_xl.sheet.numbers import checked_number

    given: Arguments = dict(texts)
    for rule in (rules.SPOT, rules.RATE, rules.DIVIDEND, MIN_DAYS, MIN_DELTA, MIXING):
        if rule.name in texts:
            given[rule.name] = checked_number(texts[rule.name], rule)
    for name in texts.keys() & {"today", "expiry"}:
        moment = read_date(texts[name], name, Ifail.MARKET_TABLE)
        # A serial number has no room for a time zone.
        given[name] = moment.serial if math.isnan(moment.offset) else texts[name]
    return given


def _intervals(ts: str) -> list[float | str]:
    from heston_xl.core import rules
    from heston_xl.sheet.numbers import checked_number, is_words

    if is_words(ts) or not ts.strip():
        return [ts]
    return [checked_number(part, rules.TS) for part in _listed(ts)]


def _event_times(given: Arguments, quotes: "Quotes") -> list[float]:
    from heston_xl.core import dates, rules
    from heston_xl.core.today import as_of
    from heston_xl.sheet.intervals import numbers_of

    texts = dates.with_order_settled(given.get("events", []), rules.EVENTS.name, rules.EVENTS.ifail)
    with as_of(given.get("today") if math.isnan(quotes.today) else quotes.today):
        return numbers_of(texts, rules.EVENTS, len(texts) > 1)


def _require_suitable(given: Arguments, is_fx: bool, name: str) -> None:
    kind = "an FX surface" if is_fx else "not an FX surface"
    used = given.keys() - ({"today"} if "events" in given else set())
    if unused := [each for each in (_ONLY_CHAINS if is_fx else _ONLY_SURFACES) if each in used]:
        raise HostError(f"--{unused[0].replace('_', '-')} does not apply, as {name} is {kind}")
    if is_fx and (missing := [f"--{each}" for each in ("spot", "rate", "dividend") if each not in given]):
        raise HostError(f"IFAIL=27: {name} is {kind}: supply {', '.join(missing)} (--dividend is the foreign rate)")


def _print_fit(quotes: "Quotes", result: "MarketFit", events: Sequence[str], local: "LocalFit | None") -> None:
    from heston_xl.sheet.model_table import columns_of, under_labels

    final, curve = local or result, quotes.curve
    errors, heston = final.expiries, final.model.with_leverage(None)
    count = len(curve["expiry"])
    say(f"Model, from {len(quotes.quotes['vol']):,} quotes at {count} expir{'y' if count == 1 else 'ies'}")
    print_table(under_labels(columns_of(heston, heston.parameters)), digits=6)
    if local:
        levels: Any = columns_of(local.model, local.model.parameters)["leverage"]
        say(f"Its leverage has {len(levels):,} nodes, from {min(levels):.3g} to {max(levels):.3g}: -o writes them.")
        say(f"Heston alone has an rmse of {100 * result.rmse:.3f} vol points.")
    say()
    inside = "" if math.isnan(final.inside) else f" {final.inside:.0%} of its prices are within bid and ask."
    say(f"rmse {100 * final.rmse:.3f} vol points, and at most {100 * final.max_error:.3f}.{inside}")
    ending = "Converged" if result.converged else "Did not converge"
    say(f"{ending}. Feller's ratio is {result.feller:.3g}. The spot is {quotes.spot:.8g}.")
    for event, move in zip(events, result.moves, strict=True):
        say(f"The event at {event} has an implied move of {move:.1%}, as a standard deviation.")
    say("\nErrors by expiry, in vol points")
    columns = {
        "expiry": (curve["expiry"], ".4f"),
        "days": (365 * curve["expiry"], ".1f"),
        "forward": (curve["forward"], ".6g"),
        "rate": (curve["rate"], ".2%"),
        "quotes": (errors["count"], "d"),
        **{name: (100 * errors[name], ".2f") for name in ("rmse", "max_error", "bias")},
        **({"inside": (errors["inside"], ".0%")} if inside else {}),
    }
    texts = [[name, *(format(value, look) for value in values)] for name, (values, look) in columns.items()]
    print_table(list(zip(*([text.rjust(max(map(len, each))) for text in each] for each in texts), strict=True)))


def _print_reading(quotes: "Quotes") -> None:
    say("\nHow it was read")
    print_table([note for note in quotes.notes if note.item != "not used"])
    if unused := [note.taken or note.source for note in quotes.notes if note.item == "not used"]:
        say(f"Not used: {', '.join(unused)}")


def _print_dropped(quotes: "Quotes") -> None:
    count, reasons = len(quotes.dropped["row"]), quotes.reasons
    say(f"\nDropped: {count:,}" if count else "\nDropped: none")
    if count:
        lines = zip(*(column.tolist() for column in reasons.values()), strict=True)
        print_table([list(reasons), *([float(each), _with_options(reason), rows] for each, reason, rows in lines)])
