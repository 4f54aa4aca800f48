"""A spreadsheet engine inside this process, for `eval`, `calc` and `demo`."""
