"""What a source knows of a series beyond its counts: its release, its revisions, and whether it goes on."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date
from typing import ClassVar


@dataclass(frozen=True)
class Revisions:
    """How a signal's newest weeks were revised in earlier releases. Each tuple starts with the newest week."""

    factors: tuple[float, ...]  # the final count over the count reported now
    sds: tuple[float, ...]  # of that factor's log
    latest: str = ""  # the largest change from the release before, in words
    spreads: tuple[float, ...] = ()  # the scale of each final count's error, in people; older fits have none
    skew: float = 0.0  # that scale is larger by this share above, and smaller by it below
    days: int = 7  # that each count covers
    step: float = 1.0  # a share or a rate is counted in these, the steps to which it is rounded; so are `spreads`

    # Most revisions are small and a few are large, so errors follow Student's t.
    ERROR_DEGREES: ClassVar[float] = 3.0
    ERROR_VARIANCE: ClassVar[float] = ERROR_DEGREES / (ERROR_DEGREES - 2)


@dataclass(frozen=True)
class FittedDelay:
    """In days, from a line list. `uncertainty` is the SD of the log of its mean."""

    mean: float
    sd: float
    uncertainty: float
    pairs: int = 0


@dataclass(frozen=True)
class Onset:
    """Cases are dated by onset. The delays from then on are there if a line list shows them."""

    report: FittedDelay | None = None
    death: FittedDelay | None = None
    imputed: int = 0  # onsets that were worked out from the report
    newest: bool = True  # the series ends where the file does, so its last days are not all in
    ends_late_by: int = 0  # days by which its last period runs past its release


@dataclass(frozen=True)
class Publication:
    disease: str | None = None  # the preset, unless the user names another
    released: date | None = None
    live: bool = False  # these are the newest data of a source that is still published
    stale: str | None = None  # why they could not be brought up to date
    voluntary: tuple[date, date] | None = None  # between these days only some hospitals reported
    revisions: dict[str, Revisions] = field(default_factory=dict)
    stopped: dict[str, date] = field(default_factory=dict)  # the last report of signals that are no longer reported
    northern: bool = False  # its seasons are known to peak in the northern winter
    follows_ilinet: bool = False  # its regions rise and fall as ILINet's past seasons did
    by_week: bool = False  # it gives each week's count, so that even the first total is one week's
    single_samples: bool = False  # a concentration is that of its own day, even if there is one a week
    cautions: dict[str, str] = field(default_factory=dict)  # by signal: a warning for any answer that rests on it
    nowcast_lost: tuple[str, ...] = ()  # signals whose earlier releases are published, but could not be had
    voluntary_before: tuple[date, date] | None = None  # an earlier such span
    # Those of shares and rates. They are apart from `revisions`, whose signals are running totals.
    measurement_revisions: dict[str, Revisions] = field(default_factory=dict)
    onset: Onset | None = None
    named_diseases: tuple[str, ...] = ()  # by a user's file

    def warnings(self, signals: Collection[str]) -> list[str]:
        """For a fit or a forecast that uses these signals."""
        found = [text for name, text in self.cautions.items() if name in signals]
        if lost := [name for name in self.nowcast_lost if name in signals]:
            found.append(
                f"There is no nowcast of {' or '.join(lost)}, since no earlier release could be had and none is kept. "
                "The newest weeks are taken as they stand. They are usually too low, and then so are R and forecasts."
            )
        return found

    def voluntary_between(self, first: date, last: date) -> list[tuple[date, date]]:
        """The spans of voluntary reporting that touch these days, oldest first."""
        return [
            span for span in (self.voluntary_before, self.voluntary) if span and first <= span[1] and span[0] <= last
        ]
