"""Laying out model tables."""

from functools import partial

from heston_xl.sheet.declaration import Function
from heston_xl.sheet.functions.arguments import (
    CLASSIC,
    JUMP_ARGUMENTS,
    SCALED,
    TS,
    optional_not_zero,
)
from heston_xl.sheet.model_table import lay_out

DECLARED = (
    Function(
        "HESTON_MODEL",
        "Lays out a classic model table. The function that uses the table checks its values.",
        (
            *CLASSIC,
            optional_not_zero("ts", "Lengths of the intervals in years, if there is more than one."),
            *JUMP_ARGUMENTS,
        ),
        partial(lay_out, "classic"),
    ),
    Function(
        "HESTON_TS_MODEL",
        "Lays out a scaled model table, in S30NCF's form. The function that uses the table checks its values.",
        (TS, *SCALED, *JUMP_ARGUMENTS),
        partial(lay_out, "scaled"),
    ),
)
