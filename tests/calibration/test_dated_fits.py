"""With `today`, the expiries of a fit may be dates."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import heston_xl as hx
from heston_xl.sheet import call
from tests.support.cells import column, fault

TODAY = date(2026, 3, 16)
DAYS, STRIKES = np.repeat([30, 182], 5), np.tile([85.0, 95, 100, 105, 115], 2)
DATES = [TODAY + timedelta(int(days)) for days in DAYS]
VOLS = hx.implied_vol(STRIKES, 100, 0, 0, DAYS / 365, hx.Model(0.04, 2, 0.05, 0.6, -0.6)).tolist()
# A gap, as rows that are left out take another path.
VOLS[3] = None


@pytest.mark.parametrize("dates", [DATES, list(map(str, DATES)), pd.to_datetime(DATES), np.array(DATES, "M8[D]")])
def test_python_fits_dates_as_their_days_over_365(dates):
    quotes = {"strike": STRIKES, "forward": 100, "vol": VOLS}
    assert hx.fit(quotes | {"expiry": dates}, today=TODAY).model == hx.fit(quotes | {"expiry": DAYS / 365}).model
    wanted = hx.calibrate(STRIKES, 100, 0, 0, DAYS / 365, VOLS)
    assert hx.calibrate(STRIKES, 100, 0, 0, dates, VOLS, today=TODAY) == wanted


def test_a_sheet_fits_dates_as_their_days_over_365():
    def both(expiries, today=None):
        rows = [[expiry, k, 100.0, vol] for expiry, k, vol in zip(expiries, STRIKES.tolist(), VOLS, strict=True)]
        ranges = column(*STRIKES.tolist()), 100.0, 0.0, 0.0, column(*expiries), column(*VOLS)
        fitted = call("HESTON_FIT", [["expiry", "strike", "forward", "vol"], *rows], *[None] * 4, today)
        return fitted, call("HESTON_CALIBRATE", *ranges, *[None] * 5, today)

    serials = (46097.0 + DAYS).tolist()
    assert both(serials, "2026-03-16") == both((DAYS / 365).tolist())
    assert all("today" in fault(result) for result in both(serials))
