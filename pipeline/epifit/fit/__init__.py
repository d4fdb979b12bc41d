"""Objectives, the annealer, the sampler and its diagnostics."""
