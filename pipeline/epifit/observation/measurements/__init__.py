"""Signals that are not counts: shares, rates and concentrations."""
