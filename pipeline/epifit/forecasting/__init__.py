"""Forecasts, their scores and their files."""
