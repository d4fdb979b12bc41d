"""What follows from a fit: curves, scenarios, checks and comparisons."""
