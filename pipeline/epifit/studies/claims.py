"""A published figure beside ours."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd


@dataclass(frozen=True)
class Claim:
    """`claim` says what is measured, and how near counts as agreeing."""

    id: str
    claim: str
    published: float
    measured: float
    agrees: bool

    @classmethod
    def within(cls, id: str, claim: str, published: float, measured: float, tolerance: float) -> Self:
        agrees = bool(abs(measured - published) <= tolerance + 1e-12)
        return cls(
            id,
            f"{claim} (agrees within {tolerance:,})" if tolerance else claim,
            published,
            int(measured) if isinstance(published, int) else round(float(measured), 3),
            agrees,
        )

    @classmethod
    def at_least(cls, id: str, claim: str, published: int, measured: int) -> Self:
        return cls(id, f"{claim} (agrees if as many or more)", published, int(measured), bool(measured >= published))

    @classmethod
    def trend(cls, id: str, claim: str, holds: object) -> Self:
        """A statement without a number: published is 1, and measured is 1 if it holds."""
        return cls(id, claim, 1, int(bool(holds)), bool(holds))


@dataclass(frozen=True)
class Reproduction:
    claims: list[Claim]
    page: Path

    def to_json(self) -> list[dict[str, Any]]:
        return [asdict(claim) for claim in self.claims]

    def table(self) -> pd.DataFrame:
        return claim_table(self.claims)


def claim_table(claims: list[Claim]) -> pd.DataFrame:
    return pd.DataFrame([asdict(claim) for claim in claims], dtype=object)
