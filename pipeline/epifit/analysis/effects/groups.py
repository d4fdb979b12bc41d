"""Which measures the data cannot tell apart."""

from itertools import combinations

import numpy as np

# Counts date a change only to a few days. These two are our choice.
_SAME_DAYS, _MOST_REGIONS = 3, 0.8
# Two effects trade off if their draws correlate below this, unless each is known to within this SD of log R anyway.
TRADE_OFF, _WELL_KNOWN = -0.7, 0.07


def _coincide(first: np.ndarray, second: np.ndarray) -> bool:
    """Both are over (region, day). In most regions that had either, they began and ended within days of each other."""
    changes = np.maximum(np.abs(np.diff(first)).sum(axis=1), 1.0)
    together = np.abs(first - second).sum(axis=1) <= _SAME_DAYS * changes
    return bool(together[first.any(axis=1) | second.any(axis=1)].mean() >= _MOST_REGIONS)


def inseparable_groups(in_force: np.ndarray, effects: np.ndarray) -> list[list[int]]:
    """Every measure's number, in groups. `in_force` is over (region, day, measure), `effects` over (draw, measure)."""
    groups = [[number] for number in range(effects.shape[1])]

    def join(first: int, second: int) -> None:
        together = [group for group in groups if first in group or second in group]
        groups[:] = sorted([group for group in groups if group not in together] + [sorted(set().union(*together))])

    for first, second in combinations(range(effects.shape[1]), 2):
        if _coincide(in_force[..., first], in_force[..., second]):
            join(first, second)
    while len(groups) > 1:
        sums = np.array([effects[:, group].sum(axis=1) for group in groups])
        uncertain = sums.std(axis=1) > _WELL_KNOWN
        correlations = np.where(np.outer(uncertain, uncertain), np.corrcoef(sums), 0.0)
        if correlations.min() > TRADE_OFF:
            break
        join(*(groups[row][0] for row in divmod(int(correlations.argmin()), len(groups))))
    return groups
