"""A market from a downloaded chain or FX surface, read and fitted with the defaults."""

import math
from dataclasses import replace
from typing import Any

from heston_xl.calibration.market_fit import evaluate_fit
from heston_xl.calibration.quote_table import read_quote_table
from heston_xl.chains.fx_quotes import evaluate_fx_quotes
from heston_xl.chains.fx_surface import has_surface
from heston_xl.chains.layout import has_chain
from heston_xl.chains.quotes import evaluate_quotes
from heston_xl.core.curve import Curve
from heston_xl.core.dates import Moment
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.portfolio.market import Market
from heston_xl.products.ageing import Series


def market_of_download(rows: Any, parts: dict[str, Any], underlying: str | None) -> tuple[Market, HestonError | None]:
    """The `parts` that were given help to read it, and replace what it holds."""
    spot, rate, dividend = map(parts.get, ("spot", "rate", "dividend"))
    if has_surface(rows) and not has_chain(rows):
        if missing := [name for name in ("today", "spot", "rate", "dividend") if name not in parts]:
            raise HestonError(Ifail.MARKET, f"the source is an FX surface: supply {', '.join(missing)}", malformed=True)
        cleaned = evaluate_fx_quotes(rows, parts["spot"], rate, dividend, None, None)
    else:
        today = Moment(parts["today"]) if "today" in parts else None
        cleaned = evaluate_quotes(
            rows, today, (underlying, spot) if underlying else spot, rate, None, None, None, dividend
        )
    quotes, warnings = cleaned.result, [cleaned.warning]
    found: dict[str, Any] = {name: Curve(quotes.curve["expiry"], quotes.curve[name]) for name in ("rate", "dividend")}
    found |= {"today": quotes.today, "spot": quotes.spot}
    if math.isnan((found | parts)["today"]):
        raise HestonError(Ifail.MARKET, "the download has times and no date: supply today", malformed=True)
    if "model" not in parts:
        fit, warning = evaluate_fit(read_quote_table(quotes), None, None, ())
        found["model"], warnings = fit.model, [*warnings, warning]
    market = Market(**found | parts)
    if dividend is None and "cash_dividends" in parts:
        market = replace(market, cash_dividends=Series()).with_forwards_kept(market.cash_dividends)
    reasons = [warning.reason for warning in warnings if warning]
    return market, HestonError(Ifail.INACCURATE, "; ".join(reasons)) if reasons else None
