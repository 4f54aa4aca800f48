"""Builds the trader workbook, one file a sheet."""
