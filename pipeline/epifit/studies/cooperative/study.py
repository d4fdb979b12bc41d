"""`epifit reproduce cooperative`: run every experiment, and write one report."""

from epifit.fit.compiling import compile_kernels
from epifit.ingest.selection import open_catalogue
from epifit.progress import Progress
from epifit.report.figures.curves import scenario_chart
from epifit.report.index import state_maps
from epifit.report.page import Block, Picture, Section, Table
from epifit.series import CaseSeries
from epifit.settings.job import Settings
from epifit.studies.claims import Reproduction
from epifit.studies.cooperative import figures
from epifit.studies.cooperative.audit import Hindsight, look_back
from epifit.studies.cooperative.experiments import LAST_DATA, Country, State, run_region
from epifit.studies.cooperative.findings import Findings
from epifit.studies.running import run_experiments, write_reproduction
from epifit.wording import day, people


def _run(regions: list[CaseSeries], settings: Settings, progress: Progress) -> Findings:
    compile_kernels(counts=False)
    named = run_experiments(
        run_region, {series.region: (series, settings.seed) for series in regions}, settings, progress
    ).items()
    return Findings(
        {name: result for name, result in named if isinstance(result, Country)},
        {name: result for name, result in named if isinstance(result, State)},
    )


def _cautions(findings: Findings, hindsight: Hindsight) -> list[str]:
    tests = findings.cooperativity_table()
    states = findings.state_table()
    lives = findings.lives_table().iloc[0]
    unreported = states[states["deaths over N"] > 0.25]["region"]
    cautions = [
        f"Cooperativity is supported in {tests['cooperative'].sum()} of {len(tests)} countries "
        f"({', '.join(tests['region'][tests['cooperative']]) or 'none'}). n sits on its lower bound in "
        f"{tests['n on that bound'].sum()} countries and {states['n on its lower bound'].sum()} states; there the "
        "better fit comes from saturation.",
        f"c and K enter only as K / c^n, so neither is identified. d is not identified in "
        f"{tests['not identified'].str.contains('d').sum()} of {len(tests)} countries.",
        f"Equally good fits put lives saved by {day(LAST_DATA)} anywhere from {people(lives['equally good, fewest'])} "
        f"to {people(lives['equally good, most'])}. No single figure follows from these data.",
        f"Deaths exceed a quarter of N in {', '.join(unreported) or 'no state'}, which points to unreported "
        "recoveries and inflates the deaths of every scenario.",
    ]
    if not (deaths := hindsight.table.query("quantity == 'US deaths'")).empty:
        last = deaths.sort_values("by").iloc[-1]
        cautions.append(
            f"As fitted, the model has {people(last['model'])} US deaths by {day(last['by'])}, "
            f"{last['ratio']:.1f} times the {people(last['reported'])} that were reported."
        )
    return cautions + hindsight.missing


def _sections(findings: Findings, hindsight: Hindsight) -> list[Section]:
    states = findings.state_table()
    saved, lowest = (states.set_index("region")[column].to_dict() for column in ("lives saved", "lowest α"))
    sse = findings.scores.pivot_table("sse", ["region", "underreporting"], "model", sort=False).reset_index()
    national = scenario_chart(findings.national("accepted"), "United States", LAST_DATA)
    looking_back: list[Block] = [
        Picture(
            "hindsight",
            figures.hindsight(findings, hindsight.us_deaths),
            "The projection over equally good fits, beside the deaths later reported.",
        ),
        Table(
            "hindsight",
            hindsight.table,
            "Best fits against later reports. Country cases are divided by the under-reporting factor.",
        ),
    ]
    return [
        Section(
            "1. Model choice",
            [
                Picture(
                    "figure-1-models", figures.model_choice(findings), "The best fit of each model in each country."
                ),
                Table("model-choice", sse, "sse of each model, at each under-reporting factor."),
                Table("country-fits", findings.scores, shown=False),
            ],
        ),
        Section(
            "2. Projection",
            [
                Picture(
                    "figure-2-projection",
                    figures.projections(findings),
                    "Bands and bars hold 90% of the accepted set, or show the best fit where none is satisfactory.",
                )
            ],
        ),
        Section(
            "3. Interventions",
            [
                Picture(
                    "figure-3-interventions",
                    figures.interventions(findings),
                    "α is set from each country's own day 48. Bars are medians and 90% of the accepted set; the "
                    "last panel has a line per country.",
                )
            ],
        ),
        Section(
            "4. State fits",
            [
                Picture("figure-4-states", figures.state_fits(findings), "Four states, then the cost and α(t) of all."),
                Table(
                    "state-fits",
                    states,
                    "Lives saved by 15 Jul 2020: the best fit, and the extremes of the equally good fits.",
                    sortable=True,
                ),
            ],
        ),
        Section(
            "5. Lives saved",
            [
                Picture(
                    "figure-5-lives-saved",
                    national,
                    "The three scenarios summed over states, with 90% of the accepted sets.",
                ),
                Table(
                    "lives-saved",
                    findings.lives_table(),
                    "Equally good fits have an sse within 10% of the best; their columns add up each state's extreme.",
                ),
                *state_maps(saved, lowest, "Best fits"),
            ],
        ),
        Section(
            "Is it cooperativity?",
            [
                Table(
                    "cooperativity",
                    findings.cooperativity_table(),
                    "With n = 1 or free, k and K may go below the study's bounds. Cooperative means a free n "
                    "above 1, and an sse at n = 1 that is over 10% worse.",
                )
            ],
        ),
        Section("What happened next", looking_back if hindsight.rows else [*hindsight.missing]),
    ]


def reproduce(settings: Settings, progress: Progress) -> Reproduction:
    catalogues = [
        open_catalogue(Settings(source=source, data=settings.data, urls=settings.urls), progress)
        for source in ("study-countries", "study-states")
    ]
    findings = _run([series for catalogue in catalogues for series in catalogue], settings, progress)
    progress("writing the report", 0.0)
    claims, hindsight = findings.claims(), look_back(findings, settings)
    credit = (
        " ".join(catalogue.credit for catalogue in catalogues)
        + " Later deaths: The COVID Tracking Project and JHU CSSE."
    )
    paper = 'Dai and Locasale, "Cooperative virus propagation in COVID-19 transmission", medRxiv 2020'
    return write_reproduction(
        "cooperative", paper, claims, _sections(findings, hindsight), _cautions(findings, hindsight), settings, credit
    )
