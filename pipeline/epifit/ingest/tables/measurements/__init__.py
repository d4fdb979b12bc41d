"""Shares, rates and concentrations in a table. They are read apart from its counts, and never added up."""
