"""Slow, independent answers. Nothing here shares a formula with the kernels."""

import mpmath
import numpy as np
from scipy.integrate import solve_ivp


def riccati_calls(case, reach):
    """Lewis's integral up to the frequency `reach`, with the Riccati equations integrated numerically."""
    edges = np.concatenate(([0], np.geomspace(0.25, reach, 60)))
    nodes, weights = np.polynomial.legendre.leggauss(16)
    halves = np.diff(edges)[:, None] / 2
    u, weights = (edges[:-1, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel()
    z, state = 0.5 + 1j * u, np.zeros(2 * len(u), complex)
    lengths, *parameters = case.model.intervals
    ends = np.minimum(np.append(np.cumsum(lengths)[:-1], np.inf), case.expiry)
    for length, s, kappa, theta, xi, rho in reversed(list(zip(np.diff(ends, prepend=0), *parameters, strict=True))):

        def slope(_, state, s=s, kappa=kappa, theta=theta, xi=xi, rho=rho):
            d = state[: len(u)]
            growth = s * s * z * (z - 1) / 2 - (kappa - rho * xi * s * z) * d + xi * xi * d * d / 2
            return np.concatenate((growth, kappa * theta * d))

        if length > 0:
            state = solve_ivp(slope, (0, length), state, "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]
    characteristic = np.exp(state[len(u) :] + case.model.initial_variance * state[: len(u)])
    assert abs(characteristic[-1]) < 1e-11 * reach, "the integrand has not faded"
    waves = np.exp(-1j * np.outer(np.log(case.strikes / case.forward), u))
    integral = (waves * characteristic).real @ (weights / (u * u + 0.25)) / np.pi
    return case.discount * (case.forward - np.sqrt(case.forward * case.strikes) * integral)


def black(sign, strike, spot, rate, dividend, expiry, vol):
    """In 400-digit arithmetic, so that no wing cancels."""
    with mpmath.workdps(400):
        strike, spot, rate, dividend, expiry, vol = map(mpmath.mpf, (strike, spot, rate, dividend, expiry, vol))
        forward, paid = spot * mpmath.exp(-dividend * expiry), strike * mpmath.exp(-rate * expiry)
        deviation = vol * mpmath.sqrt(expiry)
        d1 = mpmath.log(forward / paid) / deviation + deviation / 2
        return float(sign * (forward * mpmath.ncdf(sign * d1) - paid * mpmath.ncdf(sign * (d1 - deviation))))


def derivative(function, step):
    """At zero, by central differences with two Richardson steps."""
    near, middle, far = ((function(h) - function(-h)) / (2 * h) for h in (step, 2 * step, 4 * step))
    return (64 * near - 20 * middle + far) / 45
