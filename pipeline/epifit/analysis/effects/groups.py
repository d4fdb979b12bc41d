"""Which measures the data cannot tell apart."""

from itertools import combinations

import numpy as np

# Counts date a change only to a few days. These two are our choice.
_SAME_DAYS, _MAX_REGIONS = 3, 0.8
# Two effects trade off if their draws correlate below this.
_TRADE_OFF = -0.7
_WELL_KNOWN = 0.05  # an effect whose SD on log R is less than this stands by itself, whatever its dates


def _coincide(first: np.ndarray, second: np.ndarray) -> bool:
    """Both are over (region, day). In most regions that had either, they began within days of each other."""
    had = first.any(axis=1), second.any(axis=1)
    together = had[0] & had[1] & (np.abs(first.argmax(axis=1) - second.argmax(axis=1)) <= _SAME_DAYS)
    return bool(together[had[0] | had[1]].mean() >= _MAX_REGIONS)


def inseparable_groups(in_force: np.ndarray, effects: np.ndarray) -> list[list[int]]:
    """Every measure's number, in groups. `in_force` is over (region, day, measure), `effects` over (draw, measure)."""
    groups = [[number] for number in range(effects.shape[1])]

    def join(first: int, second: int) -> None:
        together = [group for group in groups if first in group or second in group]
        groups[:] = sorted([group for group in groups if group not in together] + [sorted(set().union(*together))])

    for first, second in combinations(np.flatnonzero(effects.std(axis=0) > _WELL_KNOWN).tolist(), 2):
        if _coincide(in_force[..., first], in_force[..., second]):
            join(first, second)
    while len(groups) > 1:
        sums = np.array([effects[:, group].sum(axis=1) for group in groups])
        uncertain = sums.std(axis=1) > _WELL_KNOWN
        correlations = np.where(np.outer(uncertain, uncertain), np.corrcoef(sums), 0.0)
        if correlations.min() > _TRADE_OFF:
            break
        join(*(groups[row][0] for row in divmod(int(correlations.argmin()), len(groups))))
    return groups
