"""Each region's own random stream."""

import hashlib

import numpy as np


def region_seed(seed: int, region: str) -> np.random.SeedSequence:
    """Depends on the region's name, never on its place in a list."""
    return np.random.SeedSequence([seed, int.from_bytes(hashlib.sha256(region.encode()).digest()[:8])])
