"""Options on a geometric average, whose log is a weighted sum of log returns."""

import numpy as np

from heston_xl.core.model import Model
from heston_xl.core.options import Options
from heston_xl.core.outcome import Outcome
from heston_xl.core.schedule import Schedule
from heston_xl.engines.fourier.claims import Periods, outcome_of, value_claims
from heston_xl.products.timeline import by_expiry, curved_carry, flat_carry, require_periods_within


def geometric_mean(fixings: tuple[float, ...]) -> float:
    """Relative to the first, so that equal fixings give that very number."""
    return float(fixings[0] * np.exp(np.mean(np.log(np.divide(fixings, fixings[0])))))


def evaluate_geometric_asian(options: Options, model: Model, schedule: Schedule, fixings: tuple[float, ...]) -> Outcome:
    """Every option has a date left."""
    spots, expiries = options.spots, options.expiries
    require_periods_within(model, (expiries,), schedule)
    periods, carry = {}, flat_carry(options)
    # The share of the fixings that is still to come, and what the carry adds to the log of the average.
    unfixed, growth = np.empty((2, options.size))
    with np.errstate(all="ignore"):
        for expiry, places in by_expiry(options):
            dates = schedule.until(expiry)
            count = len(dates) + len(fixings)
            periods[expiry] = Periods(dates, np.arange(len(dates), 0, -1) / count)
            unfixed[places] = len(dates) / count
            growth[places] = (carry[places] * dates.sum() + curved_carry(options, dates).sum()) / count
        log_strikes = np.log(options.strikes / spots) - growth
        if fixings:
            log_strikes -= (1.0 - unfixed) * np.log(geometric_mean(fixings) / spots)
        units = options.strikes * np.exp(-options.rates * expiries)
        claims = value_claims(model, options.signs, log_strikes, units, (expiries,), lambda n: periods[expiries[n]])
        # The average is proportional to spot**unfixed.
        delta = unfixed * claims.by_forward / spots
        gamma = unfixed * (unfixed * claims.by_forward_twice - (1.0 - unfixed) * claims.by_forward) / spots / spots
        return outcome_of(options, claims, delta=delta, gamma=gamma)
