"""A batch of parameter sets as one matrix, which also gathers the gradient of a log density."""

from collections.abc import Iterator, Mapping, Sequence, Set

import numpy as np
from scipy.special import expit

from epifit.priors import Values


class Parameters(Mapping[str, np.ndarray]):
    """Values by name. `scaled` holds their logs over (parameter, set), or for `shares` their logits.

    Each part of a model adds its own derivative to `slopes`, which are in `scaled`.
    """

    def __init__(self, rows: Mapping[str, int], shares: Set[str], scaled: np.ndarray) -> None:
        self._rows, self._shares, self.scaled, self.slopes = rows, shares, scaled, np.zeros(scaled.shape)
        self._values: dict[str, np.ndarray] = {}

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._values:
            self._values[name] = (expit if name in self._shares else np.exp)(self.scaled[self._rows[name]])
        return self._values[name]

    def __contains__(self, name: object) -> bool:
        return name in self._rows

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def rows(self, names: Sequence[str]) -> slice:
        """`names` must be neighbours, in their order here."""
        first = self._rows[names[0]] if names else 0
        assert not names or self._rows[names[-1]] == first + len(names) - 1
        return slice(first, first + len(names))

    def add_slope(self, name: str, slope: np.ndarray) -> None:
        """`slope` is in the value itself. A parameter that the model does not have takes none."""
        if name in self._rows:
            value = self[name]
            self.slopes[self._rows[name]] += slope * value * (1.0 - value if name in self._shares else 1.0)

    def add_log_slopes(self, names: Sequence[str], slopes: np.ndarray) -> None:
        """The reverse of `logs_of`."""
        self.slopes[self.rows(names)] += slopes


def set_count(values: Values) -> int:
    return len(next(iter(values.values())))


def logs_of(values: Values, names: Sequence[str]) -> np.ndarray:
    """Over (name, set)."""
    if isinstance(values, Parameters):
        return values.scaled[values.rows(names)]
    return np.log([values[name] for name in names]).reshape(len(names), set_count(values))
