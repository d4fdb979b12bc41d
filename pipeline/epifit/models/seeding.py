"""How many are infected at a model's start."""

import numpy as np

from epifit.priors import Values

SEED = "seed_size"
# Where no count gives the outbreak's size, infections are an index. It starts here, among so many people that they
# are never used up.
INDEX_SEED, INDEX_POPULATION = 1e6, 1e20


def seed_in(values: Values) -> np.ndarray:
    return values[SEED] if SEED in values else np.full(len(next(iter(values.values()))), INDEX_SEED)
