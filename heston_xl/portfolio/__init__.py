"""A market, a book of dated trades on it, and the risk of that book."""
