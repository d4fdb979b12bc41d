"""Each slip is refused with its cause, warned of by name, or harmless."""

import pytest

from slips import SLIPS, counts, of

REFUSED = {
    "first and full doses swapped": "More people are fully vaccinated",
    "doses of each week": "Give running totals",
    "an order that ends before it starts": "not after its start",
    "a survey in percent": "Write 4.2% as 0.042",
}
WARNED = {
    "cases and deaths swapped": "more deaths (57,715) than cases",
    "population a thousand times too large": "more than any country's",
    "a week pasted over the next": "From 2021-02-15, the new cases repeat",
    "day and month swapped in two rows": "rows 37, 38",
    "-999 for missing": "3 cell(s) of 'new_cases' hold -999",
    "9999 for missing": "3 cell(s) of 'new_deaths' hold 9999",
    "a region spelt in two ways": "'St Louis' was taken to be 'St. Louis'",
    "a sum under the next day's date": "57,715 cases in one report",
    "zeros filled in for days to come": "taken to have stopped",
    "a rounded weekly average": "7-day averages",
    "each week's count on all its days": "keep one row a week",
    "totals headed as new deaths": "never fall",
    "a generation time in hours": "is 62 days, and influenza's is 2.6",
    "a list appended to itself": "400 row(s) repeat",
    "1900-01-01 for an unknown onset": "impossible onset",
    "a large negative correction": "total cases fell",
    "logs of a concentration": "as logarithms would be",
    "a header again in the middle": "no readable date were dropped: 58",
    "a second header in another order": "no readable date were dropped: 58",
    "monthly counts": "date it by the last day",
    "totals that start again each month": "total cases fell",
}
BY_THE_FIT = {"new counts become totals midway": "does not fit", "total and expected deaths swapped": "no more than"}
HARMLESS = SLIPS.keys() - {*REFUSED, *WARNED, *BY_THE_FIT}


@pytest.mark.parametrize("slip", REFUSED)
def test_a_slip_is_refused(cli, slip):
    ran = cli("plan", *SLIPS[slip]())
    assert (ran.status, REFUSED[slip] in ran.err) == (2, True)


@pytest.mark.parametrize("slip", WARNED)
def test_a_slip_is_named_before_any_fit(cli, slip):
    (plan,) = cli("plan", "--json", *SLIPS[slip]()).json
    assert WARNED[slip] in " ".join(plan["warnings"])


@pytest.mark.slow
@pytest.mark.parametrize("slip", BY_THE_FIT)
def test_a_slip_is_shown_by_the_fit(cli, slip):
    (facts,) = cli("fit", "--json", "--jobs", 1, *SLIPS[slip]()).json
    assert BY_THE_FIT[slip] in " ".join(facts["warnings"])


@pytest.mark.parametrize("slip", sorted(HARMLESS))
def test_a_harmless_slip_gives_the_true_totals_and_no_warning(cli, slip):
    assert cli("plan", "--json", *(words := SLIPS[slip]())).json[0]["warnings"] == []
    assert cli("ingest", "--csv", *words).out.splitlines()[-1].split(",")[2:4] == ["57715", "758"]


def test_the_sound_table_draws_no_warning(cli):
    assert cli("plan", "--json", *of(counts())).json[0]["warnings"] == []
