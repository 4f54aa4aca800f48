"""The kinds of input: how each is formatted, and what its validation lets in."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from heston_xl.demo import style


class Field(NamedTuple):
    """An input's number format, and its validation as XlsxWriter takes it."""

    number_format: str
    validation: dict[str, Any]


def between(low: float, high: float, number_format: str, advice: str, whole: bool = False) -> Field:
    """A number in a closed range. `advice` is shown when another is typed."""
    rule = {"validate": "integer" if whole else "decimal", "criteria": "between", "minimum": low, "maximum": high}
    return Field(number_format, {**rule, "error_message": advice})


def choice(words: Sequence[str]) -> Field:
    """A drop-down that lets in nothing else."""
    return Field("General", {"validate": "list", "source": list(words)})


def suggested(words: Sequence[str], number_format: str = "General") -> Field:
    """A drop-down that also lets in what is typed, for the add-in to judge."""
    return Field(number_format, {**choice(words).validation, "show_error": False})


def whole(low: int, high: int) -> Field:
    """A whole number in a closed range."""
    return between(low, high, style.WHOLE, f"A whole number from {low} to {high:,}.", whole=True)


TIME = suggested(["1W", "2W", "1M", "2M", "3M", "6M", "9M", "1Y", "18M", "2Y", "3Y", "5Y"], style.YEARS)
TEXT, DATE = Field("General", {"validate": "any"}), Field(style.DATE, {"validate": "any"})
# A date, or years.
WHEN = DATE._replace(number_format=f"[>1000]{style.DATE};General")
WHEN_OR_TENOR = TIME._replace(number_format=WHEN.number_format)
PERIODS = ("1B", "1W", "1M", "3M", "6M")
LEVEL = between(1e-9, 1e12, style.LEVEL, "A positive number.")
RATE = between(-1, 2, style.PERCENT, "A continuous rate, such as 3%.")
YEARS = between(1e-6, 100, style.YEARS, "A time in years, and not a date.")
VOL = between(1e-4, 5, style.PERCENT, "A volatility, such as 20%.")
CONFIDENCE = between(0.5, 0.9999, "0.0%", "Such as 95%.")
MIXING = between(0, 1, "0%", "From 0, which is pure local volatility, to 100%.")
CALL_PUT = choice("CP")

_VARIANCE = between(0, 25, "0.0000", "A variance: 0.04 for a volatility of 20%.")
_SPEED = between(0, 1000, "0.000", "Zero or more.")
POSITIVE = between(1e-9, 1000, "0.000", "A positive number.")
CORRELATION = between(-1, 1, "0.000", "From -1 to 1.")
# A classic model table's columns, with the unit of each.
MODEL = {
    "v0": (_VARIANCE, "variance"),
    "kappa": (_SPEED, "per year"),
    "theta": (_VARIANCE, "variance"),
    "xi": (_SPEED, "vol of vol"),
    "rho": (CORRELATION, "correlation"),
    "ts": (YEARS, "years"),
}
