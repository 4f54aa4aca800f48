"""What the Python function of a product returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from heston_xl.core.arrays import Floats
from heston_xl.products.contracts import Contracts


class MoreGreeks:
    """For the result of a product's function. Each is worked out when it is first read, in the units of `greeks`."""

    @classmethod
    def of(cls, contracts: Contracts, values: dict[str, Any]) -> Self:
        """The result, which remembers what it is of. That is no field, so that the fields are all numbers."""
        result = cls(**values)
        vars(result)["_contracts"] = contracts
        return result

    def _output(self, name: str) -> Floats:
        if "_contracts" not in vars(self):
            raise AttributeError(f"only the result of a product's function has {name}")
        contracts: Contracts = vars(self)["_contracts"]
        return contracts.outputs([name]).unwrap(contracts.options)[name]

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
