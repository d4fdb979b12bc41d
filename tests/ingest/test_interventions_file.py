"""A file of interventions, however it is saved, gives the same dates or a message."""

from datetime import date
from pathlib import Path

import pandas as pd
import pytest

import epifit
from epifit.ingest.inputs.interventions import read_interventions

TABLES = Path(__file__).parents[1] / "cases" / "tables"
CLEAN = pd.DataFrame(
    {
        "name": ["écoles fermées", "shops, bars"],
        "start": [date(2020, 3, 16), date(2020, 6, 24)],
        "end": [date(2020, 5, 21), None],
        "region": ["Skåne", "ND"],
    }
).astype({"start": "datetime64[s]", "end": "datetime64[s]"})
EXPECTED = [
    ("écoles fermées", date(2020, 3, 16), date(2020, 5, 21), "Skåne"),
    ("shops, bars", date(2020, 6, 24), None, "ND"),
]


def read(path):
    return [(one.name, one.start, one.end, one.region) for one in read_interventions(Path(path))]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(("separator", "dates"), [(",", "%m/%d/%Y"), (";", "%d.%m.%Y"), ("\t", "%d %b %Y")])
def test_saved_again_with_a_title_and_a_footnote(encoding, separator, dates):
    table = CLEAN.set_axis(["Medida", "Fecha de inicio", "END DATE", "Región"], axis=1)
    text = table.to_csv(index=False, sep=separator, date_format=dates, na_rep="NA")
    Path("dates.csv").write_text(f"Measures in force\n\n{text}\nSource: the ministry\n", encoding=encoding)
    assert read("dates.csv") == EXPECTED


def test_a_workbook_with_a_cover_and_parquet():
    with pd.ExcelWriter("dates.xlsx") as writer:
        pd.DataFrame({"About": ["A cover page"]}).to_excel(writer, sheet_name="Cover")
        CLEAN.to_excel(writer, sheet_name="Dates", index=False, startrow=2, startcol=1)
    CLEAN.to_parquet("dates.parquet")
    assert read("dates.xlsx") == read("dates.parquet") == EXPECTED


@pytest.mark.parametrize(
    ("name", "count", "warning"),
    [
        ("other-headers", 2, "not read: 'date lifted', 'county', 'type'"),
        ("title", 1, "above the header"),
        ("gbk", 1, "not UTF-8"),
    ],
)
def test_what_was_not_read_or_was_guessed_is_said_once(name, count, warning):
    Path("dates.csv").write_bytes((TABLES / f"simulated-interventions-{name}.csv").read_bytes())
    assert len(read_interventions(Path("dates.csv"), None, said := [])) == count
    assert " ".join(said).count(warning) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,start\nshops, bars,2020-03-16\n", "Row 2 has more cells"),
        ("name,start\nschools,\nshops,2020-03-16\n", "Row 2: start"),
        ("name,start\nschools,03/04/2020\n", "--date-order"),
    ],
)
def test_a_row_is_never_guessed_at(text, message):
    Path("dates.csv").write_text(text)
    with pytest.raises(epifit.InputError, match=message):
        read("dates.csv")
