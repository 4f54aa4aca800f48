"""The IFAIL table, and the exception and warning that carry its codes."""

from enum import IntEnum


class Ifail(IntEnum):
    """S30NCF's codes (1 to 15, -99, -999) and ours (from 20)."""

    CALL_PUT = 1
    NO_STRIKES = 2
    NO_INTERVALS = 3
    STRIKE = 4
    UNDERLYING = 5
    DISCOUNTING = 6
    TS = 7
    EXPIRY = 8
    VOL_OF_VOL = 9
    MEAN_REVERSION = 10
    CORRELATION = 11
    VARIANCE_LEVEL = 12
    INITIAL_VARIANCE = 13
    INACCURATE = 14
    NOT_COMPUTABLE = 15
    SHAPES = 20
    MODEL_TABLE = 21
    UNKNOWN_NAME = 22
    SETTING = 23
    QUOTE = 24
    LIMIT = 25
    CONTRACT = 26
    MARKET_TABLE = 27
    PAYOFF = 28
    TRADES = 29
    MARKET = 30
    JUMPS = 31
    LEVERAGE = 32
    UNEXPECTED = -99
    OUT_OF_MEMORY = -999


_NEVER_ABOUT_A_NUMBER = frozenset(
    {Ifail.CALL_PUT, Ifail.NO_STRIKES, Ifail.NO_INTERVALS, Ifail.SHAPES, Ifail.MODEL_TABLE, Ifail.UNKNOWN_NAME}
    | {Ifail.MARKET_TABLE, Ifail.PAYOFF, Ifail.TRADES}
)


class HestonError(ValueError):
    """Bad input, or a result that cannot be trusted. `ifail` is its code.

    `malformed` marks a wrong type, word or shape, as opposed to a number out of range.
    """

    def __init__(self, ifail: int, reason: str, malformed: bool = False) -> None:
        super().__init__(int(ifail), reason, malformed)
        self.ifail = int(ifail)
        self.reason = reason
        self.malformed = malformed or ifail in _NEVER_ABOUT_A_NUMBER

    def __str__(self) -> str:
        return f"IFAIL={self.ifail}: {self.reason}"

    @property
    def cell_code(self) -> str:
        """The error that a spreadsheet cell shows for this fault."""
        if self.ifail < 0:
            return "#N/A"
        return "#VALUE!" if self.malformed else "#NUM!"


class OutputError(HestonError):
    """A fault of one `output` of an option, whose other outputs stand."""

    output: str

    @classmethod
    def of(cls, output: str, ifail: int, reason: str) -> "OutputError":
        fault = cls(ifail, reason)
        fault.output = output
        return fault


class AccuracyWarning(UserWarning):
    """IFAIL 14: the result is returned, but is short of full accuracy."""

    ifail = int(Ifail.INACCURATE)
