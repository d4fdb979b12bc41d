"""Whole jobs over many regions."""
