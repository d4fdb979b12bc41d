"""The flags that commands share. Each is also a key of config.toml."""

import inspect
import logging
from collections.abc import Callable, Collection
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, NamedTuple, get_origin

from typer import Option

from epifit.settings.stored import NAMING_A_FIT

log = logging.getLogger(__name__)

Command = Callable[..., None]
_FILE, _KNOWN, _MODEL, _RUNNING = "Reading a file (only when it is ambiguous)", "What you know", "Model", "Running"
_PANELS = ("Data", _KNOWN, "Output", _MODEL, _RUNNING, _FILE)  # in the order of --help


class _Flag(NamedTuple):
    kind: Any
    panel: str
    text: str
    names: tuple[str, ...]
    metavar: str | None

    @property
    def single(self) -> bool:
        return self.kind is not bool and not get_origin(self.kind)

    def annotation(self, hidden: bool) -> Any:
        """One that takes a single value is parsed as a list too, so that a repeat can be seen."""
        look: dict[str, Any] = {
            "help": self.text,
            "metavar": self.metavar,
            "rich_help_panel": self.panel,
            "hidden": hidden,
        }
        option = Option(*self.names, show_default=False, **look)
        kind = self.kind
        return Annotated[(list[kind] if self.single else kind) | None, option]  # type: ignore[valid-type]


def _flag(kind: Any, panel: str, text: str, *names: str, metavar: str | None = None) -> _Flag:
    return _Flag(kind, panel, text, names, metavar)


DATA = {
    "source": _flag(str, "Data", "A built-in source; `epifit sources` lists them.", metavar="NAME"),
    "file": _flag(str, "Data", "Your own table, or its URL: CSV, TSV, Excel, JSON or Parquet.", metavar="PATH"),
    "region": _flag(list[str], "Data", "A region's name or code. Repeat it for several.", metavar="NAME_OR_CODE"),
    "all": _flag(bool, "Data", "Every region.", "--all"),
    "since": _flag(str, "Data", "The first date to use, as YYYY-MM-DD.", metavar="DATE"),
    "until": _flag(str, "Data", "The last date to use.", metavar="DATE"),
    "as_of": _flag(str, "Data", "The data as they stood that day, before later revisions.", metavar="DATE"),
    "disease": _flag(
        str,
        "Data",
        "The preset of priors and delays: covid-19, covid-19-omicron, influenza, rsv, measles, mpox, sars, ebola, "
        "marburg, mers, cholera, dengue, or a FILE.toml of your own. Default: the source's, else covid-19.",
        metavar="NAME",
    ),
    "population": _flag(float, "Data", "The population, where the data give none.", metavar="N"),
    "column": _flag(
        list[str],
        _FILE,
        "Say what a column is. Roles: date year week region cases deaths recovered active population admissions tests "
        "occupancy icu_occupancy, or a signal of yours; with new_ in front for counts per report. In a line list: "
        "onset_date report_date death_date outcome outcome_date.",
        metavar="ROLE=HEADER",
    ),
    "counts": _flag(
        str, _FILE, "cumulative (running totals), new (counts per report) or rows (a line list).", metavar="KIND"
    ),
    "where": _flag(
        list[str], _FILE, "Keep only these rows. Repeat it for more columns or values.", metavar="COLUMN=VALUE"
    ),
    "missing_days": _flag(str, _FILE, "What a day with no row means: zero or unknown.", metavar="RULE"),
    "values": _flag(
        str, _FILE, "What the numbers or rows are, if no header says: a role, such as deaths.", metavar="ROLE"
    ),
    "date_order": _flag(str, _FILE, "dmy, mdy or ymd.", metavar="ORDER"),
    "weeks": _flag(str, _FILE, "How weeks are numbered, and when they end: iso or mmwr.", metavar="SYSTEM"),
    "week_date": _flag(str, _FILE, "Which day of its week a row's date is: first or last.", metavar="DAY"),
    "decimal": _flag(str, _FILE, "The decimal mark: . or ,", metavar="MARK"),
    "duplicates": _flag(str, _FILE, "For rows that share a date: sum, first or last.", metavar="RULE"),
    "sheet": _flag(str, _FILE, "The sheet of a workbook. Default: the first with dates.", metavar="NAME"),
    "encoding": _flag(str, _FILE, "The text encoding, such as cp1251.", metavar="NAME"),
}
MODEL = {
    "model": _flag(
        str,
        _MODEL,
        "auto (the default), sird, virus-pool, cooperative, dynamic-alpha, flexible-alpha, whole-epidemic, "
        "two-strain, two-route or FILE.py:VARIABLE.",
        metavar="NAME",
    )
}
OBJECTIVE = {
    "objective": _flag(str, _MODEL, "counts (the default: a posterior) or paper (least squares).", metavar="NAME"),
    "underreporting": _flag(float, _MODEL, "Multiply the counts first; paper objective only.", metavar="FACTOR"),
    "no_sample": _flag(bool, _MODEL, "Stop after annealing, with no posterior.", "--no-sample"),
}
WORK = {
    "seed": _flag(int, _RUNNING, "The same seed gives the same draws. Default 1.", metavar="N"),
    "jobs": _flag(int, _RUNNING, "Processes to use. Default: one per core.", metavar="N"),
}
CLUSTER = {"scheduler": _flag(str, _RUNNING, "Run regions on this dask.distributed scheduler.", metavar="ADDRESS")}
TIMEOUT = {"timeout": _flag(float, _RUNNING, "Give up on a region after this long.", metavar="SECONDS")}
DISEASE = {
    "generation_time": _flag(str, _KNOWN, "Its mean and SD in days, in place of the preset's.", metavar="MEAN,SD"),
    "reporting_delay": _flag(
        list[str],
        _KNOWN,
        "For counts dated by onset or death: the mean days until they are in, as in 6, 6,3 or deaths=12.",
        metavar="[SIGNAL=]MEAN[,SD]",
    ),
    "final_zeros": _flag(str, _MODEL, "data: zeros at the end are true, however sudden.", metavar="data"),
    "signals": _flag(
        list[str], _MODEL, "The columns to fit, such as admissions,deaths. Default: those that help.", metavar="NAMES"
    ),
}
ALPHA = {
    "alpha": _flag(str, _MODEL, "The form of α(t): four-phase, flexible, dated or adaptive.", metavar="FORM"),
    "period": _flag(
        str, _MODEL, "With an adaptive α, fit daily data by the day (the default) or by the week.", metavar="day|week"
    ),
    "interventions": _flag(
        str, _KNOWN, "Known dates: oxcgrt, or a table with the columns name and start.", metavar="oxcgrt|FILE"
    ),
    "vaccinations": _flag(
        str, _KNOWN, "Doses: owid, or a table with the columns date and people_vaccinated.", metavar="owid|FILE"
    ),
    "excess_deaths": _flag(
        str, _KNOWN, "Count unreported deaths too: who, or a table of total and expected deaths.", metavar="who|FILE"
    ),
}
FIT = OBJECTIVE | ALPHA | DISEASE | WORK | CLUSTER | TIMEOUT
MAX_AGE = {"max_age": _flag(int, "Data", "Fail if the last data day is longer ago than this.", metavar="DAYS")}
METHOD = {"method": _flag(str, _MODEL, "Of a forecast: auto (the default), ensemble or single.", metavar="NAME")}
CAPACITY = {
    "capacity": _flag(
        list[str], _KNOWN, "The beds there are, for the chance that more are needed.", metavar="[REGION=]N"
    )
}
HUB = {"hub": _flag(Path, "Output", "Write the file as this hub requires, and check it.", metavar="TASKS_JSON")}
HUB_SCORES = {
    "hub_scores": _flag(Path, "Data", "A hub's WIS by task and model, to compare with.", metavar="CSV"),
    "truth": _flag(Path, "Data", "Score against these counts: date, location and value.", metavar="CSV"),
}
PROJECTION = {"project_to": _flag(str, "Output", "Run the scenarios on to this date.", metavar="DATE")}
NOT_OF_STORED_FITS = (DATA | FIT).keys() - NAMING_A_FIT
OUTPUT = {
    "out": _flag(Path, "Output", "The folder for results. Default fits.", metavar="DIR"),
    "config": _flag(Path, "Output", "Settings; flags win over it. Default ./config.toml, if there.", metavar="FILE"),
    "json": _flag(bool, "Output", "Print one JSON document on stdout.", "--json"),
}


def with_settings(*groups: dict[str, _Flag], hidden: Collection[str] = ()) -> Callable[[Command], Command]:
    """Give a command these flags, and call it with the resulting `Settings` as its first argument.

    Those that are `hidden` do nothing there. They are accepted, so that one set of flags serves several commands.
    """
    every = (item for group in groups for item in group.items())
    flags = dict(sorted(every, key=lambda item: _PANELS.index(item[1].panel)))

    def decorate(command: Command) -> Command:
        @wraps(command)
        def parsed(**given: Any) -> None:
            from epifit.settings.job import load_settings

            chosen = {name: given.pop(name) for name in flags}
            repeats = []
            for name, values in chosen.items():
                if flags[name].single and values:
                    chosen[name] = values[-1]
                    if len({*values}) > 1:
                        repeats.append(
                            f"--{name.replace('_', '-')} was given more than once, and only the last, {values[-1]}, "
                            "was used."
                        )
                        log.warning(repeats[-1])
            chosen["input_warnings"] = repeats
            default = Path("config.toml")
            config = chosen.pop("config") or (default if default.is_file() else None)
            command(load_settings(config, **{name: value for name, value in chosen.items() if value != []}), **given)

        _, *own = inspect.signature(command).parameters.values()
        shared = [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag.annotation(name in hidden)
            )
            for name, flag in flags.items()
        ]
        parsed.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
        parsed.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *shared)}
        return parsed

    return decorate
