"""A market from a downloaded chain or FX surface, read and fitted with the defaults."""

import math
from functools import partial
from typing import Any

from heston_xl.calibration.market_fit import evaluate_fit
from heston_xl.calibration.quote_table import read_quote_table
from heston_xl.chains.fx_quotes import evaluate_fx_quotes
from heston_xl.chains.fx_surface import has_surface
from heston_xl.chains.layout import has_chain
from heston_xl.chains.quotes import evaluate_quotes
from heston_xl.core.curve import Curve
from heston_xl.core.dates import Moment, years_until
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.today import current
from heston_xl.portfolio.market import Market
from heston_xl.products.ageing import Series
from heston_xl.products.cash_dividends import CashDividends


def market_of_download(rows: Any, parts: dict[str, Any], underlying: str | None) -> tuple[Market, HestonError | None]:
    """The `parts` that were given help to read it, and replace what it holds."""
    spot, rate, dividend = map(parts.get, ("spot", "rate", "dividend"))
    if has_surface(rows) and not has_chain(rows):
        if missing := [name for name in ("today", "spot", "rate", "dividend") if name not in parts]:
            raise HestonError(Ifail.MARKET, f"the source is an FX surface: supply {', '.join(missing)}", malformed=True)
        cleaned = evaluate_fx_quotes(rows, parts["spot"], rate, dividend, None, None)
    else:
        today = Moment(parts["today"]) if "today" in parts else None
        # The yield that parity gives is then net of them.
        cash = partial(_to_come, parts["cash_dividends"]) if "cash_dividends" in parts else None
        cleaned = evaluate_quotes(
            rows,
            today,
            (underlying, spot) if underlying else spot,
            rate,
            None,
            None,
            None,
            dividend,
            None,
            cash,
        )
    quotes, warnings = cleaned.result, [cleaned.warning]
    found: dict[str, Any] = {name: Curve(quotes.curve["expiry"], quotes.curve[name]) for name in ("rate", "dividend")}
    found |= {"today": quotes.today, "spot": quotes.spot}
    if math.isnan((found | parts)["today"]):
        raise HestonError(Ifail.MARKET, "the download has times and no date: supply today", malformed=True)
    if "model" not in parts:
        fit, warning = evaluate_fit(read_quote_table(quotes), None, None, ())
        found["model"], warnings = fit.model, [*warnings, warning]
    reasons = [warning.reason for warning in warnings if warning]
    return Market(**found | parts), HestonError(Ifail.INACCURATE, "; ".join(reasons)) if reasons else None


def _to_come(dividends: Series) -> CashDividends:
    """As of the download's own day, once the reader has found that. One of that day has dropped already."""
    if (today := current()) is None:
        return CashDividends()
    days, amounts = dividends.between(math.floor(today.serial) + 1, math.inf)
    return CashDividends(tuple(years_until(days, today).tolist()), tuple(amounts.tolist()))
