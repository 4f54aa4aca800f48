"""Excel on Windows: an add-in whose VBA calls heston_xl.udfs through xlwings."""
