"""Equations, parameters and priors."""
