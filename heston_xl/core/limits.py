"""The stated limits of size and work. Each is checked before anything large is allocated."""

from heston_xl.core.errors import HestonError, Ifail

MAX_RESULTS = 1_048_576
MAX_CELLS = 12 * MAX_RESULTS
MAX_INTERVALS = 10_000
MAX_RESULTS_TIMES_INTERVALS = 100_000_000
MAX_LEVERAGE_NODES = 20_000
MAX_QUOTES = 20_000
MAX_FITTED_INTERVALS = 100
MAX_QUOTES_TIMES_INTERVALS = 400_000
MAX_PILLARS = 100_000
MAX_DATES = 10_000
MAX_TRADES = 100_000
MAX_TRADE_YEARS = 100
MAX_CLOSES = 50_000
MAX_SPOT_MOVES = 201
MAX_VOL_MOVES = 51
MAX_REVALUATIONS = 10_000_000
MAX_TENORS = 40
MAX_PATHS = 10_000_000_000
MAX_STEPS = 10_000
# A cell cannot be interrupted, so a sheet has this cap where Python has none.
MAX_SHEET_PATH_STEPS = 10_000_000_000
# What it costs to set up one simulation, however few its paths.
SETUP_PATH_STEPS = 500_000
MAX_WORKBOOK_BYTES = 1_000_000_000


def require_within(what: str, count: float, limit: float) -> None:
    """Raise IFAIL 25 when `count` is past `limit`."""
    if count > limit:
        raise HestonError(Ifail.LIMIT, f"{what} = {count:,.0f}, must be at most {limit:,.0f}")


def require_work_within(results: int, intervals: int) -> None:
    """Raise IFAIL 25 for too many results under too many intervals."""
    require_within("results x intervals", results * intervals, MAX_RESULTS_TIMES_INTERVALS)
