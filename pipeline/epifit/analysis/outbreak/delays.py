"""One delay of a line list, fitted and judged."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from epifit.analysis.curves import Interval
from epifit.ingest.tables.line_lists.pairs import Pair
from epifit.observation.delay_fit import DelayFit, ended_by, fit_families
from epifit.wording import number

_DRAWS = 4000
_FEW_PAIRS, _WIDE = 20, 2.0


@dataclass(frozen=True, eq=False)
class FittedPair:
    pair: Pair
    fit: DelayFit  # over all families, by their evidence
    families: dict[str, tuple[float, DelayFit]]

    @property
    def plain_mean(self) -> float:
        return float(np.average(np.arange(len(self.pair.data.delays)), weights=self.pair.data.delays))

    @property
    def warnings(self) -> list[str]:
        mean, pairs = Interval.of(self.fit.mean), int(self.pair.data.delays.sum())
        found = [f"There are only {pairs} pairs of dates, so the priors matter."] * (pairs < _FEW_PAIRS)
        if mean.upper > _WIDE * mean.lower and mean.upper > 1:
            found.append(
                "Too few delays have had time to end to show how long they are. Quote the range, not its middle."
            )
        return [*self.pair.warnings, *found]

    @property
    def sentence(self) -> str:
        mean, sd = Interval.of(self.fit.mean), Interval.of(self.fit.sd)
        return (
            f"From {self.pair.first} to {self.pair.second} takes {number(mean.median)} days on average (90% interval: "
            f"{number(mean.lower)} to {number(mean.upper)}), with an SD of {number(sd.median, 2)}. The plain mean "
            f"of the {self.pair.data.delays.sum():,} pairs is {number(self.plain_mean)}. The likeliest family is "
            f"{self.fit.family}."
        )

    @property
    def facts(self) -> dict[str, Any]:
        """The JSON object."""
        found: dict[str, Any] = {"from": self.pair.first, "to": self.pair.second}
        found |= {name: Interval.of(getattr(self.fit, name))._asdict() for name in ("mean", "sd")}
        if not self.pair.data.followed.any():
            found["share"] = Interval.of(self.fit.share)._asdict()
        return found | {
            "family": self.fit.family,
            "families": {name: chance for name, (chance, _) in self.families.items()},
            "pairs": int(self.pair.data.delays.sum()),
            "plain_mean": self.plain_mean,
            "as_of": f"{self.pair.last_day:%Y-%m-%d}",
            "warnings": self.warnings,
        }

    def expected(self, family: str) -> np.ndarray:
        """The pairs that should have been seen at each delay, over (day, draw)."""
        data, own = self.pair.data, self.families[family][1]
        ended = ended_by(family, len(data.delays), own.mean[:400], (own.sd / own.mean)[:400]) + 1e-12
        if data.followed.any():
            at_risk = (data.followed[:, None] / ended)[::-1].cumsum(axis=0)[::-1]
        else:
            at_risk = own.share[:400] * self.pair.listed[::-1].cumsum()[::-1, None]
        return at_risk * np.diff(ended, axis=0, prepend=0.0)


def fit_pair(pair: Pair, rng: np.random.Generator) -> FittedPair:
    return FittedPair(pair, *fit_families(pair.data, _DRAWS, rng))
