"""The settings of a simulation: their defaults, and what each may be."""

import math
from typing import NamedTuple

from heston_xl.core import limits, rules
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.rules import Rule

GENERATORS = ("PHILOX", "MERSENNE", "PCG64", "SOBOL", "HALTON")
METHODS = ("RM", "PLAIN", "CONDITIONAL")
SCHEMES = ("QE", "EULER")
WORDS = {"generator": GENERATORS, "method": METHODS, "scheme": SCHEMES}
_SYNONYMS = {"ROBBINSMONRO": "RM", "MERSENNETWISTER": "MERSENNE", "MT19937": "MERSENNE", "PCG": "PCG64"}


class Settings(NamedTuple):
    """Of one simulation, with their defaults."""

    paths: int = 100_000
    steps: int | None = None
    generator: str = "PHILOX"
    inc: float = 0.0
    confidence: float = 0.95
    seed: int = 0
    method: str = "RM"
    scheme: str = "QE"

    @property
    def quasi_random(self) -> bool:
        return self.generator in ("SOBOL", "HALTON")

    @property
    def conditional(self) -> bool:
        """Whether only the variance is simulated."""
        return self.method == "CONDITIONAL" or (self.method, self.scheme) == ("RM", "QE")


def _whole(name: str, low: int, high: int) -> Rule:
    return Rule(name, Ifail.SETTING, low, high, f"must be a whole number from {low} to {high:,}")


_BELOW_ONE = math.nextafter(1.0, 0.0)
_WHOLE = (_whole("paths", 2, limits.MAX_PATHS), _whole("steps", 1, limits.MAX_STEPS), _whole("seed", 0, 2**53 - 1))
_FRACTIONS = (
    Rule("inc", Ifail.SETTING, 0.0, _BELOW_ONE, "must be at least 0 and under 1: a bump of 1% is 0.01"),
    Rule("confidence", Ifail.SETTING, rules.SAFE_MIN, _BELOW_ONE, "must be between 0 and 1: 95% is 0.95"),
)
NUMBERS = {rule.name: rule for rule in (*_WHOLE, *_FRACTIONS)}


def read_settings(**given: object) -> Settings:
    """Check the settings that are given. None stands for the default."""
    checked = {name: _read(name, value) for name, value in given.items() if value is not None}
    return Settings(**checked)  # type: ignore[arg-type]


def _read(name: str, value: object) -> object:
    if name in WORDS:
        word = "".join(filter(str.isalnum, value.upper())) if isinstance(value, str) else ""
        word = _SYNONYMS.get(word, word)
        if word not in WORDS[name]:
            reason = f"{name} = {rules.shown(value)}, must be one of {', '.join(WORDS[name])}"
            raise HestonError(Ifail.SETTING, reason, malformed=True)
        return word
    rule = NUMBERS[name]
    return _one(rule, value) if rule in _FRACTIONS else read_whole(rule, value)


def _one(rule: Rule, value: object) -> float:
    values = rule.checked(value)
    if values.size != 1:
        raise HestonError(Ifail.SETTING, f"{rule.name} has {values.size} values, must be one", malformed=True)
    return float(values.flat[0])


def read_whole(rule: Rule, value: object) -> int:
    """One whole number that keeps the rule."""
    number = _one(rule, value)
    if not number.is_integer():
        raise rule.out_of_range(number)
    return int(number)
