"""LibreOffice Calc: an extension that talks over a pipe to a worker in our own environment."""
