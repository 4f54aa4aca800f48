"""A small book that is quick to value, and its market on two days. Dates are serial numbers, as in a sheet."""

TODAY, SPOT, RATE, DIVIDEND = 46097.0, 4400.0, 0.05, 0.01
MODEL = [["v0", "kappa", "theta", "xi", "rho"], [0.03, 2.0, 0.05, 0.7, -0.7]]
HISTORY = [["date", "close"], [TODAY - 4, 4380.5], [TODAY - 3, 4407.0]]
TRADES = [
    ["id", "product", "quantity", "call_put", "strike", "expiry", "start", "note"],
    ["007", "EUROPEAN", 1200.0, "Call", 4500.0, TODAY + 73, None, "=1+1"],
    ["=A1", None, -300.0, "P", 4200.0, "2026-06-18", None, "http://example.com"],
    [None] * 8,
    ["struck", "forward start", -100.0, "P", 0.95, "3M", TODAY - 3, None],
    ["gone", "DIGITAL", 5000.0, "C", 4000.0, TODAY - 4, None, "1e5"],
    [12.0, "SPOT", -120.0, None, None, None, None, None],
]


def market(today=TODAY, spot=SPOT):
    header = ["today", "spot", "rate", "dividend", *MODEL[0], *HISTORY[0]]
    return [header, [today, spot, RATE, DIVIDEND, *MODEL[1], *HISTORY[1]], [None] * 9 + HISTORY[2]]
