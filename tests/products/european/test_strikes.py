"""A strike by delta has that delta by QuantLib's calculator, at the model's vol there."""

import math

import pytest
import QuantLib as ql

import heston_xl as hx
from heston_xl.sheet import call
from tests.chains.test_fx import KINDS, MARKET
from tests.support.cells import TABLE, fault


@pytest.mark.parametrize("delta", KINDS)
@pytest.mark.parametrize("expiry", [0.02, 1.0, 5.0])
@pytest.mark.parametrize("model", [hx.Model(0.006, 0.5, 0.01, 0.3, -0.2), hx.Model(0.03, 12, 0.05, 4.0, -0.85)])
def test_the_strike_has_its_delta(delta, expiry, model):
    sides, deltas = ["P", "P", "C", "C"], [-0.05, 0.5, 0.25, 0.01]
    strikes = hx.strike(sides, deltas, *MARKET, expiry, model, delta)
    vols = hx.implied_vol(strikes, *MARKET, expiry, model)
    for side, size, strike, vol in zip(sides, deltas, strikes, vols, strict=True):
        kind, discounts = KINDS[delta][expiry > 1], (math.exp(-rate * expiry) for rate in MARKET[1:])
        side = ql.Option.Call if side == "C" else ql.Option.Put
        peer = ql.BlackDeltaCalculator(side, kind, MARKET[0], *discounts, vol * math.sqrt(expiry))
        assert abs(peer.deltaFromStrike(strike)) == pytest.approx(abs(size), rel=1e-8)


def test_a_delta_that_no_strike_has_spoils_its_own_cell():
    cells = call("HESTON_STRIKE", "C", [[0.25], [0.95], [-0.25], [25.0]], *MARKET, "1Y", TABLE, "spot premium")
    assert cells[0][0] > MARKET[0]
    assert [row[0].ifail for row in cells[1:]] == [4, 4, 4]
    assert "IFAIL=8" in fault(call("HESTON_STRIKE", "C", 0.25, *MARKET, 0.0, TABLE))
