"""What the tests and benchmarks of fits share."""

import numpy as np
import pytest

from tests.support.cases import DAX, DAX_SPOT

CHAINS = DAX.parent / "chains"


def careful(name):
    """The quotes that a desk would fit, as a dict of columns."""
    path = CHAINS / f"{name}.careful.csv"
    if not path.exists():
        pytest.skip("the real chains are not part of the project")
    table = np.genfromtxt(path, delimiter=",", names=True)
    return {label: table[label] for label in table.dtype.names}


def flattened(model):
    return np.hstack(list(model.parameters.values()))


def dax_quotes():
    """The DAX's vols, as a quote table."""
    if not DAX.exists():
        pytest.skip("the real quotes are not part of the project")
    days, rates, strikes, vols = np.loadtxt(DAX, delimiter=",", skiprows=1).T
    return {"expiry": days / 365, "strike": strikes, "forward": DAX_SPOT * np.exp(rates * days / 365), "vol": vols}
