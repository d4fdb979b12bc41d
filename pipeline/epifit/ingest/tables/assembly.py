"""From one row per number to each region's running totals."""

from dataclasses import replace
from functools import partial

import pandas as pd

from epifit.errors import InputError, UnknownRegionError
from epifit.ingest import limits
from epifit.ingest.accumulate import accumulate
from epifit.ingest.catalogue import Catalogue
from epifit.ingest.stray_dates import stray_dates
from epifit.ingest.tables import headers, kinds
from epifit.ingest.tables.columns.unread import unread_names
from epifit.ingest.tables.messages import flag, no_effect, quoted
from epifit.ingest.tables.observations import Observations
from epifit.ingest.tables.revised.nowcasting import with_revisions
from epifit.ingest.tables.roles import LOCAL, Roles
from epifit.ingest.tables.rows import by_age, periods, strata
from epifit.ingest.tables.rows.duplicates import is_one_row_a_case, without_duplicates
from epifit.ingest.tables.rows.sums import summed_regions
from epifit.ingest.tables.rows.zero_days import omits_zeros, with_zero_days
from epifit.ingest.tables.sheets.numbers import rough_number
from epifit.publication import Publication
from epifit.series import IMPORTED, WarningNote
from epifit.settings.data import DataOptions

_STOPS_EARLY = 3  # reports


def _check_strays(long: pd.DataFrame, found: Observations, settings: DataOptions, notes: list[str]) -> None:
    """A date that is given as an end of the data settles it, whether it cuts them off or takes them in."""
    for one in stray_dates(long["date"], found.table.cells.index[long["place"]], long["value"]):
        name, given = ("--since", settings.since) if one.early else ("--until", settings.until)
        notes.append(one.warning if given else one.checked(f"say where the data lie with {name} DATE"))


def wanted_rows(found: Observations, settings: DataOptions, notes: list[str]) -> pd.DataFrame:
    """The rows of the regions asked for, within the limit on years."""
    long = found.long
    if settings.region:
        keys = [region.key for region in Catalogue(long, list(found.regions.values())).select(settings.region, False)]
        long = long[long["region"].isin(keys)]
    most = pd.Timedelta(days=365.25 * limits.MAX_YEARS)
    if long["date"].max() - long["date"].min() > most and (settings.since or settings.until):
        long = long[
            long["date"].between(pd.Timestamp(settings.since or "1700"), pd.Timestamp(settings.until or "2201"))
        ]
        notes.append("The dates span too many years, so only rows within --since and --until were read, and summed.")
    if long["value"].isna().all():
        narrowed = len(long) < len(found.long)
        raise InputError(
            "It holds no counts there. Change --region, --since or --until." if narrowed else "It holds no counts."
        )
    first, last = long.loc[[long["date"].idxmin(), long["date"].idxmax()]].itertuples()
    if last.date - first.date > most:
        rows = found.table.cells.index
        where = ("", "") if found.one_row_a_case else (f" (row {rows[first.place]})", f" (row {rows[last.place]})")
        raise InputError(
            f"Its dates run from {first.date:%Y-%m-%d}{where[0]} to {last.date:%Y-%m-%d}{where[1]}, more than the "
            f"limit of {limits.MAX_YEARS} years. Correct any mistyped year, or keep fewer years with --since DATE."
        )
    if not found.one_row_a_case:
        _check_strays(long.dropna(subset="value"), found, settings, notes)
    return long


def _check_flags(settings: DataOptions, stated: dict[str, bool | None], new: list[str], roles: Roles) -> None:
    """Refuse a flag that says something other than what was read."""
    first = next(iter(stated))
    if settings.counts == "cumulative" and all(stated.values()):
        fix = f"Leave it out, or name a column of totals with --column {first}=HEADER"
        raise no_effect("--counts cumulative", "the counts are headed as new", fix)
    if settings.counts == "new" and not new:
        raise no_effect("--counts new", "the numbers are totals since a day, or people present on one")
    if settings.missing_days == "zero" and not new:
        raise no_effect("--missing-days zero", "the counts are running totals")
    if settings.values:
        subject, is_new = roles.given(settings.values)
        if subject not in stated or (is_new and subject not in new):
            fix = f"Leave it out, or name a column with --column {settings.values}=HEADER"
            raise no_effect(f"--values {settings.values}", "the table says what its numbers are", fix)


def _one_row_each(
    long: pd.DataFrame, found: Observations, settings: DataOptions, roles: Roles, notes: list[str]
) -> tuple[pd.DataFrame, list[str], list[int], pd.DataFrame]:
    """One value for each region, date and subject; the subjects that are new; the strata's columns; any rows by age."""
    table, subjects, rule = found.table, list(found.stated), settings.duplicates
    if found.one_row_a_case:
        return long, subjects, [], pd.DataFrame()
    long = periods.without_overlaps(long, notes) if "start" in long else long
    stated, forced = found.stated, "cumulative" if "start" in long else settings.counts
    if rule is None and False not in stated.values() and forced != "cumulative" and is_one_row_a_case(long):
        notes.append("Every count is 0 or 1 and dates repeat, so each row was taken as one case.")
        stated, rule = dict.fromkeys(stated, True), "sum"
    else:
        long = strata.with_strata(long, table, found.spare)
        strata.check_breakdowns(long, table, found.spare)
    columns = [name for name in long if isinstance(name, int)]
    long = strata.one_kind_of_row(long, table, settings, notes)
    single = without_duplicates(long, table, rule, [], notes)
    new = kinds.settle(single, stated, roles.levels, forced, notes)
    _check_flags(settings, stated, new, roles)
    if rule is None and len(single) < len(long):
        without_duplicates(long, table, None, [subjects.index(subject) for subject in new], [])
    running = [place for place, subject in enumerate(subjects) if subject not in {*new, *roles.levels}]
    single = single[~(single["suppressed"].eq(True) & single["subject"].isin(running))]
    parts = single
    if any(isinstance(name, int) for name in single):
        single = without_duplicates(strata.collapsed(single, table, running, settings, notes), table, rule, [], notes)
    ages = by_age.age_rows(parts, table, subjects, running, settings)
    return periods.added_periods(single) if "start" in single else single, new, columns, ages


def _by_subject(single: pd.DataFrame, found: Observations) -> pd.DataFrame:
    table = single.pivot(index=["region", "date"], columns="subject", values="value")
    table = table.rename(columns=dict(enumerate(found.stated))).reindex(columns=list(found.stated))
    return table.sort_index().reset_index().rename_axis(columns=None)


def _counts_per_report(
    long: pd.DataFrame, *, found: Observations, new: list[str], zero_days: bool, settings: DataOptions, roles: Roles
) -> pd.DataFrame:
    """Of the rows of one release, read as the whole table was."""
    settled = replace(found, stated={subject: subject in new for subject in found.stated})
    plain = settings.model_copy(update={"counts": None if new else "cumulative", "values": None, "missing_days": None})
    table = _by_subject(_one_row_each(long, settled, plain, roles, [])[0], found)
    table = with_zero_days(table, new, long["date"], long[:0], sure=True) if zero_days else table
    running = [subject for subject in found.stated if subject not in new]
    table[running] = table.groupby("region", observed=True)[running].diff() if running else table[running]
    return table.drop(columns=[subject for subject in running if subject in roles.levels])


def _early_stops(table: pd.DataFrame, found: Observations, spare: list[int], notes: dict[str, list[str]]) -> None:
    """Note each subject that ends well before the others, with any unused column that goes on."""
    by_region = table.groupby("region", observed=True)
    for subject in (subject for subject in ("cases", "deaths", "admissions") if subject in table):
        last = table["date"].where(table[subject].notna()).groupby(table["region"], observed=True).max()
        later = table["date"] > last.reindex(table["region"]).to_numpy()
        stopped = later.groupby(table["region"], observed=True).sum() >= _STOPS_EARLY
        for region in stopped.index[stopped][:200]:
            final = found.long["place"][
                (found.long["region"] == region) & (found.long["date"] == by_region["date"].max()[region])
            ]
            cells = found.table.cells.iloc[final.iloc[0]] if len(final) else {}
            level = by_region[subject].last()[region]
            going = [
                found.table.header[one]
                for one in spare
                if one in cells and level <= (rough_number(str(cells[one])) or 0) <= 10 * level
            ]
            notes.setdefault(region, []).append(
                WarningNote(
                    f"The {subject} of {region} stop on {last[region]:%Y-%m-%d}, while other counts go on."
                    + "".join(
                        f" If {name!r} continues them, give {flag('column', subject, name)}." for name in going[:1]
                    )
                )
            )


def _with_all_cases(totals: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """A series' cases include the imported ones, and it has no column of local ones."""
    if "cases" not in totals:
        totals = totals.assign(cases=totals[LOCAL] + totals.get(IMPORTED, 0.0))
        notes.append(f"The cases are the local {'and the imported ones together' if IMPORTED in totals else 'ones'}.")
    elif IMPORTED not in totals:
        totals = totals.assign(**{IMPORTED: totals["cases"] - totals[LOCAL]})
        notes.append("The cases that are not local were taken as imported.")
    return totals.drop(columns=LOCAL)


def assemble(found: Observations, settings: DataOptions, roles: Roles, source: str, notes: list[str]) -> Catalogue:
    try:
        long = wanted_rows(found, settings, notes)
    except UnknownRegionError:  # whoever asks for that region is told
        return Catalogue(found.long[:0], list(found.regions.values()), found.skipped, source)
    blank, long = long[long["value"].isna()], long.dropna(subset="value")
    single, new, strata_columns, age_rows = _one_row_each(long, found, settings, roles, notes)
    table = _by_subject(single, found)

    rule, rows = settings.missing_days, len(table)
    days = (found.long["date"].max() - table["date"].min()).days + 1
    if (
        new
        and rows < days * table["region"].nunique()
        and (
            rule == "zero"
            or (rule is None and (found.one_row_a_case or omits_zeros(found.long.dropna(subset="value"))))
        )
    ):
        dates = found.long["date"][found.long["date"] >= table["date"].min()]
        table = with_zero_days(table, new, dates, blank, sure=rule == "zero" or found.one_row_a_case)
    if (zero_days := len(table) > rows) and not found.one_row_a_case:
        why = "as given" if rule else "since no row is 0; --missing-days unknown overrides it"
        notes.append((str if rule else WarningNote)(f"Days with no row were taken to have none ({why})."))
    sums = [] if settings.region or found.one_row_a_case else summed_regions(table, next(iter(found.stated)))
    if sums:
        what = (
            "is the sum of other regions, so --all leaves it"
            if len(sums) == 1
            else "are sums of other regions, so --all leaves them"
        )
        notes.append(f"{quoted(sums)} {what} out.")
    spare = [column for column in found.spare if column not in strata_columns]
    if not {"cases", LOCAL} & found.stated.keys() and not found.one_row_a_case:
        notes.append("No cases were found." + " If a column holds them, give --column cases=HEADER." * bool(spare))

    remarks: dict[str, list[str]] = {}
    running = [
        subject
        for subject in ("cases", "deaths", *roles.further)
        if subject in table and subject not in {*new, *roles.levels}
    ]
    table, gaps, own_notes = accumulate(periods.continued_over_years(table, running, remarks), new)
    if LOCAL in table:
        table = _with_all_cases(table, notes)
        gaps = {
            key: [gap._replace(subject=gap.subject.replace(LOCAL, "cases")) for gap in own] for key, own in gaps.items()
        }
    if not found.one_row_a_case:
        _early_stops(table, found, spare, remarks)
    ages = by_age.totals_by_age(age_rows, table, remarks)
    regions = [
        replace(region, by_age=ages.get(key, {})).with_repairs(
            [*own_notes.get(key, ()), *remarks.get(key, ())],
            gaps.get(key, ()),
            principal=key not in sums and not headers.is_total(key),
        )
        for key, region in sorted(found.regions.items())
    ]
    catalogue = Catalogue(table, regions, found.skipped, source, notes=notes, small_areas=found.small_areas)
    catalogue.unread, catalogue.per_report = unread_names(found.table, spare), tuple(new)
    catalogue.publication = Publication(onset=found.onset)
    counting = partial(_counts_per_report, found=found, new=new, zero_days=zero_days, settings=settings, roles=roles)
    return with_revisions(catalogue, found, counting)
