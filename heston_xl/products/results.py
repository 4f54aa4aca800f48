"""What the Python function of a product returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from heston_xl.core.arrays import Floats
from heston_xl.products.contracts import Contracts

_WITH_THE_PRICE = ("delta", "gamma", "vega")


class MoreGreeks:
    """For the result of a product's function. Each is worked out when it is first read, in the units of `greeks`."""

    # Outside `vars`, so that a program may loop over the numbers there.
    __slots__ = ("_contracts",)
    _contracts: Contracts

    @classmethod
    def of(cls, contracts: Contracts, values: dict[str, Any]) -> Self:
        """The result, which remembers what it is of. Greeks that an engine was told to skimp are left for later."""
        result = cls(**values)
        object.__setattr__(result, "_contracts", contracts)
        for name in () if contracts.options.greeks else _WITH_THE_PRICE:
            del vars(result)[name]
        return result

    def __setstate__(self, state: Any) -> None:
        fields, slots = state if isinstance(state, tuple) else (state, {})
        for name, value in (fields | slots).items():
            object.__setattr__(self, name, value)

    def __getattr__(self, name: str) -> Any:
        if name not in _WITH_THE_PRICE:
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        bumped = self._contracts.product.bumped(self._contracts.model)
        if name in bumped:
            return vars(self).setdefault(name, self._output(name))
        options = self._contracts.options._replace(greeks=True)
        values = self._contracts._replace(options=options).evaluate().unwrap(options)
        if name not in values:
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        vars(self).update({each: values[each] for each in _WITH_THE_PRICE if each not in bumped})
        return values[name]

    def _output(self, name: str) -> Floats:
        if not hasattr(self, "_contracts"):
            raise AttributeError(f"only the result of a product's function has {name}")
        return self._contracts.outputs([name]).unwrap(self._contracts.options)[name]

    @cached_property
    def atm_vega(self) -> Floats:
        """To the at-the-forward implied vol of the expiry, as all volatility is scaled."""
        return self._output("atm_vega")

    @cached_property
    def theta(self) -> Floats:
        """Per year passing."""
        return self._output("theta")

    @cached_property
    def rho(self) -> Floats:
        """To a parallel shift of the interest rate."""
        return self._output("rho")


class AllGreeks(MoreGreeks):
    """For a result whose fields have no `gamma` and `vega`."""

    @cached_property
    def gamma(self) -> Floats:
        """To the spot."""
        return self._output("gamma")

    @cached_property
    def vega(self) -> Floats:
        """To today's volatility."""
        return self._output("vega")


@dataclass(frozen=True)
class Valued(MoreGreeks):
    """Each is in the broadcast shape of the contracts. `error` estimates how far `price` may be from the model's.

    `delta` and `gamma` are to the spot, and `vega` is to today's volatility, per unit, as in `greeks`.
    """

    price: Floats
    error: Floats
    delta: Floats
    gamma: Floats
    vega: Floats
