"""European calls and puts: prices, Greeks, risk and vols, exactly and by simulation."""
