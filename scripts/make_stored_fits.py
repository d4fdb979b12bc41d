"""Write small fits of the simulated sample in the current format, for tests/stored/.

Run it once for each new format version. It never overwrites: every release must open the older files.
"""

from dataclasses import replace
from pathlib import Path

import epifit
from epifit.publication import Publication, Revisions
from epifit.settings.sections import Coverage
from epifit.storage.netcdf import FORMAT_VERSION

FOLDER = Path(__file__).parents[1] / "tests" / "stored"


def thinned(fit: epifit.Fit) -> epifit.Fit:
    """Keep the first walker of each ensemble, and a few of the good fits."""
    fewer = {"draw": slice(125), "set": slice(40)}
    windows = []
    for window in fit.windows:
        kept = {name: group for name, group in window.groups.items() if not name.startswith("warm_sensitivity")}
        windows.append(
            replace(window, groups={name: one.isel(fewer, missing_dims="ignore") for name, one in kept.items()})
        )
    return replace(fit, windows=tuple(windows))


def main() -> None:
    early, later = (epifit.load("sample", until=until) for until in ("2020-04-20", "2020-04-27"))
    dated = {"intervention": [{"name": "closures", "start": "2020-03-20"}], "sampling": {"sensitivity": False}}
    for kind, options in (("counts", {}), ("dated", dated), ("paper", {"model": "cooperative", "objective": "paper"})):
        if not (path := FOLDER / f"simulated-{kind}-v{FORMAT_VERSION}.nc").exists():
            thinned(epifit.fit_region(later, previous=epifit.fit_region(early, **options), **options)).save(path)
    if not (path := FOLDER / f"simulated-whole-v{FORMAT_VERSION}.nc").exists():
        doses = Coverage(
            dates=["2020-03-10", "2020-04-20"], vaccinated=[0, 0.5], fully_vaccinated=[0, 0.4], boosters=[0, 0]
        )
        variant = [{"name": "second", "takeover": "2020-04-10"}]
        thinned(epifit.fit_region(later, coverage=[doses], variant=variant, sampling={"sensitivity": False})).save(path)
    if not (path := FOLDER / f"simulated-nowcast-v{FORMAT_VERSION}.nc").exists():
        weekly = later.counts[["cases"]][::7].rename(columns={"cases": "admissions"})
        publication = Publication("influenza", revisions={"admissions": Revisions((1.1, 1.02), (0.1, 0.03))})
        thinned(epifit.fit_region(replace(later, counts=weekly, publication=publication))).save(path)
    if not (path := FOLDER / f"simulated-daily-v{FORMAT_VERSION}.nc").exists():
        new = later.counts["cases"].diff().fillna(later.counts["cases"])
        new["2020-04-16":"2020-04-18"] *= 0.4  # a dip; Easter is among these days too
        counts = new.to_frame().assign(imported=0.2 * new).round().cumsum()
        thinned(epifit.fit_region(replace(later, counts=counts, aliases=("DE", "DEU")))).save(path)
    if not (path := FOLDER / f"simulated-share-v{FORMAT_VERSION}.nc").exists():
        visits = (later.counts["cases"][::7].diff() / 1e5 + 0.002).round(4)
        counts = later.counts[["cases"]][::7].assign(visits=visits)
        thinned(epifit.fit_region(replace(later, counts=counts), disease="influenza")).save(path)


if __name__ == "__main__":
    main()
