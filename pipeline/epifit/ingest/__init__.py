"""From published tables to `CaseSeries`."""
