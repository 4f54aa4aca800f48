"""The rows of a table of options, which has a column for each. Any rows after these are ignored."""

from heston_xl.kernels.compile import inline

# In spot terms. SIGN is 1 for a call and -1 for a put.
SIGN, STRIKE, SPOT, RATE, DIVIDEND, EXPIRY = range(6)
# S30NCF's forward terms have these after SIGN and STRIKE.
FORWARD, DISCOUNT, FORWARD_EXPIRY = range(2, 5)
# A claim has these alone: log(strike / forward), and where its rows of a table of periods begin and end.
LOG_STRIKE, FIRST_PERIOD, END_PERIOD = range(3)
# The columns of a table of periods. See `fill_segments`.
END, WEIGHT, IN_SHARES = range(3)


@inline
def expiry_row(in_spot_terms: bool) -> int:
    """The row that holds the expiry of an option."""
    return EXPIRY if in_spot_terms else FORWARD_EXPIRY
