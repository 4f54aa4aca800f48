"""How large a chain may be. A whole index chain has about 10,000 rows of calls beside puts, or 30,000 options."""

MAX_ROWS = 100_000
MAX_CELLS = 5_000_000
MAX_FILE_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 250_000_000
MAX_EXPIRIES = 500
MAX_STRIKES_AN_EXPIRY = 3_000
MAX_ROWS_ABOVE_HEADER = 200
MAX_TENORS = 1_000
