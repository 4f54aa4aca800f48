"""Random payoffs, and the value of a payoff on one given path."""

import numpy as np

from heston_xl.kernels.simulation.block import PATHS
from heston_xl.products.payoffs.observations import Observations
from heston_xl.products.payoffs.program import plan_of
from heston_xl.products.payoffs.syntax import read_formula
from heston_xl.products.payoffs.valuer import Terms, Valuer

SPOT, STRIKE = 100.0, 103.0
DATES = np.array([0.25, 0.5, 0.75, 1.0])
SPOTS = np.array([96.5, 107.25, 88.0, 104.5])
RETURNS = SPOTS / np.r_[SPOT, SPOTS[:-1]] - 1
VARIANCES = np.array([0.05, 0.0, 0.11, 0.02])
ROWS = {"spots": SPOTS, "returns": RETURNS, "variances": VARIANCES, "dates": DATES}


def on_the_path(text, discounts=(1.0, 1.0, 1.0, 1.0)):
    """The present value, or the fault."""
    observed = Observations(DATES, DATES, np.zeros_like, np.array(discounts))
    plan = plan_of(read_formula(text), observed.layout)
    valuer, contract = Valuer(plan, observed), Terms(*np.array([[STRIKE], [SPOT], [SPOT]]))
    ratios, variances = (np.repeat(row[None, :, None], PATHS, axis=2) for row in (RETURNS + 1, VARIANCES))
    value = valuer.values(ratios, variances, 1, contract, 0.0, valuer.memory())[0, 0, 0]
    return plan.fault(value, "here") if np.isnan(value) else value


class Writer:
    """Keeps to what Excel and LibreOffice agree on.

    LibreOffice takes TRUE for a number, allows GEOMEAN a zero, and loses the errors of a row in MAX, MIN and NOT.
    """

    def __init__(self, seed, with_let):
        self.with_let = with_let
        self.random, self.names = np.random.default_rng(seed), {False: [], True: []}

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def number(self, depth, row=False):
        if depth <= 0:
            if row:
                return self.pick(*ROWS, *self.names[True])
            return self.pick("final", "strike", "2", "0.5", "3", "0", "1E2", ".25", "40%", *self.names[False] * 3)

        def same():
            return self.number(depth - self.pick(1, 1, 2), row)

        def other():
            return self.number(depth - self.pick(1, 2, 3), row and self.pick(False, True))

        def some_row():
            return self.number(depth - self.pick(1, 2), True)

        def several(form="{}"):
            values = (self.number(depth - 1, self.pick(False, True)) for _ in range(self.pick(1, 1, 2, 3)))
            return ",".join(map(form.format, values))

        forms = [
            lambda: f"{same()}{self.pick('+', '-', '*', '/')}{other()}",
            lambda: f"{other()}{self.pick('+', '-', '*', '/')}{same()}",
            lambda: f"({same()}){self.pick('*', '/', '-')}{other()}",
            lambda: f"{same()}^{self.pick('2', '3', '-1', '0.5', '2^-1')}",
            lambda: f"-{same()}",
            lambda: f"({same()})%",
            lambda: f"{self.pick('ABS', 'ABS', 'SQRT', 'LN')}({same()})",
            lambda: f"EXP(-ABS({same()})%)",
            lambda: f"({self.truth(depth - 1, row)})*{other()}",
            lambda: f"IF({self.truth(depth - 1, row)},{other()},{other()})",
            lambda: f"IFERROR({same()},{other()})",
            lambda: self.let(depth, row),
        ]
        if not row:
            forms += 2 * [lambda: f"{self.pick('SUM', 'SUMSQ', 'PRODUCT', 'AVERAGE')}({several()})"]
            forms += [
                lambda: f"{self.pick('MAX', 'MIN')}({several('IFERROR({},1)')})",
                lambda: f"COUNT({some_row()})",
                lambda: f"GEOMEAN({some_row()}+0.123)",
                lambda: f"SUMPRODUCT({some_row()},{some_row()})",
                lambda: f"INDEX({some_row()},{self.pick('', '1,')}{self.pick('1', '2', '3.7', '4', '5')})",
                lambda: f"MATCH(TRUE,{self.truth(depth - 1, True)},0)",
                lambda: f"MATCH({self.number(depth - 2)},dates{self.pick('', ',1', ',0')})",
            ]
        return self.pick(*forms)()

    def truth(self, depth, row):
        if depth > 0 and not row and self.pick(True, False, False):
            tests = ",".join(self.truth(depth - 1, self.pick(False, True)) for _ in range(self.pick(1, 2)))
            return f"{self.pick('AND', 'OR')}({tests})"
        comparison = self.pick("<", "<=", ">", ">=", "=", "<>")
        test = f"{self.number(depth - 1, row)}{comparison}{self.number(depth - 1, row and self.pick(False, True))}"
        return self.pick(test, test, f"NOT(IFERROR({test},0))" if row else f"NOT({test})")

    def let(self, depth, row):
        kind = self.pick(False, True)
        name, value = f"x_{sum(map(len, self.names.values()))}", self.number(depth - 1, kind)
        self.names[kind].append(name if self.with_let else f"({value})")
        body = self.number(depth - 1, row)
        self.names[kind].pop()
        return f"LET({name},{value},{body})" if self.with_let else f"({body})"


def random_formulas(count, seed, with_let=True):
    """Without LET, which older engines lack, the same formulas have each name's value in its place."""
    writer = Writer(seed, with_let)
    return [writer.number(writer.pick(1, 2, 3, 4), writer.pick(False, False, True)) for _ in range(count)]
