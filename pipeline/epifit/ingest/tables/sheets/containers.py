"""Open a user's file, whatever it is packed in, as rows of text."""

import bz2
import csv
import gzip
import io
import json
import lzma
import re
import tempfile
import unicodedata
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any

import pandas as pd

from epifit.errors import InputError
from epifit.ingest import limits
from epifit.ingest.tables.sheets.encodings import CHUNK, STRAY_BYTES, find_encoding

_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_BULK_BYTES = 1_000_000


@dataclass
class Sheet:
    """Either `rows` of text, or a `frame` whose columns already have names and types."""

    name: str
    rows: Iterator[list[str]] | None = None
    frame: pd.DataFrame | None = None
    decimal: str | None = None  # the decimal mark, where the format implies one
    is_text: bool = False
    guessed_encoding: str | None = None
    # Given the lines to skip and the width, all further rows at once; or None if they are not regular enough.
    bulk: Callable[[int, int], pd.DataFrame | None] | None = None


def cell_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, date):
        return f"{value:%Y-%m-%d}"
    if isinstance(value, float):  # six decimals can never be taken for a group of thousands
        return f"{value:.0f}" if value.is_integer() else f"{value:.6f}"
    return str(value)


def tidy(text: str) -> str:
    """One spelling for accents, with no colour codes, invisible marks or runs of space."""
    visible = re.sub("\x1b\\[[0-9;]*m|[\x00-\x08\x0e-\x1b\ufeff\u200b\u200e\u200f]", "", text)
    return " ".join(unicodedata.normalize("NFC", visible).split())


def _unpack(packed: IO[bytes], packed_size: int, plain: Path) -> Path:
    with plain.open("wb") as file:
        while chunk := packed.read(CHUNK):
            file.write(chunk)
            limits.check_unpacked(file.tell(), packed_size)
    return plain


def _separator(lines: list[str]) -> str:
    def regularity(separator: str) -> tuple[int, int]:
        widths = Counter(len(row) for row in csv.reader(lines, delimiter=separator) if len(row) > 1)
        return max(((count, width) for width, count in widths.items()), default=(0, 0))

    return max("\t;|,", key=lambda separator: regularity(separator)[0])


def _text_rows(file: IO[str], separator: str) -> Iterator[list[str]]:
    reader = csv.reader(file, delimiter=separator, skipinitialspace=True)
    line = 0
    try:
        for row in reader:
            if reader.line_num > line + 20:
                raise csv.Error("a quoted cell runs on for many lines")
            line = reader.line_num
            yield row
    except csv.Error as error:
        raise InputError(f"Line {line + 1} cannot be read: {error}. Look for a quotation mark left open.") from None


def _bulk_rows(path: Path, encoding: str, separator: str, skip: int, width: int) -> pd.DataFrame | None:
    import pyarrow
    from pyarrow import csv as arrow

    names = list(map(str, range(width)))
    try:
        table = arrow.read_csv(
            pyarrow.input_stream(path, compression=None),
            arrow.ReadOptions(skip_rows=skip, column_names=names, encoding=encoding, use_threads=False),
            arrow.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            arrow.ConvertOptions(column_types=dict.fromkeys(names, pyarrow.string())),
        )
    except (pyarrow.ArrowException, UnicodeError):
        return None
    return table.to_pandas(types_mapper={pyarrow.string(): pd.StringDtype("pyarrow")}.get)


def _records(text: str) -> Iterator[list[str]]:
    """JSON: a list of objects, an object that holds such a list, or an object on each line."""
    try:
        try:
            found = json.loads(text)
        except ValueError:
            found = [json.loads(line) for line in text.splitlines() if line.strip()]
    except (ValueError, RecursionError):
        raise InputError("It looks like JSON, and is damaged or cut short. Download it again.") from None
    lists = [one for one in (found.values() if isinstance(found, dict) else [found]) if isinstance(one, list)]
    records = max(lists, key=len, default=[])
    if not records or not all(isinstance(record, dict) for record in records):
        raise InputError("It is JSON with no list of records. Give a list of objects, one for each row, or a CSV file.")
    table = pd.json_normalize(records)
    names = [name.rpartition(".")[2] for name in table]
    yield [short if names.count(short) == 1 else name for short, name in zip(names, table, strict=True)]
    yield from (list(map(cell_text, row)) for row in table.astype(object).where(table.notna(), None).to_numpy())


def _text_sheet(path: Path, name: str, encoding: str | None, stack: ExitStack) -> Sheet:
    encoding, guessed = find_encoding(path, encoding)
    file = stack.enter_context(path.open(encoding=encoding, errors=STRAY_BYTES, newline=""))
    if re.match(r'[\ufeff\s]*(\[\s*)?\{\s*"', file.read(1000)):
        file.seek(0)
        return Sheet(name, _records(file.read().lstrip("\ufeff")), decimal=".", is_text=True, guessed_encoding=guessed)
    file.seek(0)
    head = list(islice(iter(lambda: file.readline(limits.MAX_LINE + 1), ""), 200))
    if max(map(len, head), default=0) > limits.MAX_LINE:
        raise InputError(f"A line is longer than the limit of {limits.MAX_LINE:,} characters. Is this a table?")
    start = "".join(head[:3]).lstrip("\ufeff \r\n")
    if not start:
        raise InputError("It is empty.")
    if start.lower().startswith(("<!doctype", "<html", "<?xml")):
        raise InputError("It is a web page or XML, not a table. Download the raw CSV file instead.")
    declared = start.lstrip('"').lower().startswith("sep=")  # Excel's own hint
    separator = start.lstrip('"')[4:5] or "," if declared else _separator([line[:50_000] for line in head])
    file.seek(0)
    plain = path.stat().st_size > _BULK_BYTES and not any(f'{separator} "' in line for line in head)
    decimal = "." if separator == "," else None
    bulk = partial(_bulk_rows, path, encoding, separator) if plain else None
    return Sheet(name, _text_rows(file, separator), decimal=decimal, is_text=True, guessed_encoding=guessed, bulk=bulk)


def _old_workbook_sheets(path: Path) -> list[Sheet]:
    import xlrd

    try:
        book = xlrd.open_workbook(path, logfile=io.StringIO())
    except Exception as error:  # xlrd raises many kinds
        raise InputError(f"It is damaged, or has a password ({error}). Save it as xlsx or CSV.") from None

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return cell_text(xlrd.xldate_as_datetime(cell.value, book.datemode))
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else cell_text(cell.value)

    return [Sheet(sheet.name, (list(map(text, row)) for row in sheet.get_rows())) for sheet in book.sheets()]


def _workbook_sheets(path: Path, stack: ExitStack) -> list[Sheet]:
    import openpyxl

    stack.enter_context(warnings.catch_warnings())
    warnings.filterwarnings("ignore", module="openpyxl")
    book = openpyxl.load_workbook(stack.enter_context(path.open("rb")), read_only=True, data_only=True)

    def rows(sheet: Any) -> Iterator[list[str]]:
        sheet.reset_dimensions()  # writers often get the stated size wrong
        for row in sheet.iter_rows(values_only=True):
            yield [cell_text(value) for value in row]

    return [Sheet(sheet.title, rows(sheet)) for sheet in book.worksheets]


def _parquet_sheet(path: Path, name: str) -> Sheet:
    from pyarrow import parquet

    about = parquet.read_metadata(path)
    limits.check_rows(about.num_rows)
    unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    limits.check_bytes(max(unpacked, 4 * about.num_rows * about.num_columns))
    return Sheet(name, frame=pd.read_parquet(path))


def _sheets(path: Path, name: str, encoding: str | None, stack: ExitStack, packed: bool = False) -> list[Sheet]:
    size = path.stat().st_size
    limits.check_bytes(size)
    with path.open("rb") as file:
        magic = file.read(8)
    if magic.startswith(b"PAR1"):
        return [_parquet_sheet(path, name)]
    if magic.startswith(b"\xd0\xcf\x11\xe0"):
        return _old_workbook_sheets(path)
    inner = next(
        (stack.enter_context(opener(path)) for mark, opener in _PACKERS.items() if magic.startswith(mark)), None
    )
    if magic.startswith(b"PK\x03\x04"):
        archive = stack.enter_context(zipfile.ZipFile(path))
        limits.check_unpacked(sum(member.file_size for member in archive.infolist()), size)
        if "xl/workbook.xml" in archive.namelist():
            return _workbook_sheets(path, stack)
        members = [member for member in archive.namelist() if not member.endswith("/") and "__MACOSX" not in member]
        if len(members) != 1:
            raise InputError(
                f"It is an archive of {len(members)} files. Unpack it and give one, or save it as xlsx or CSV."
            )
        inner = stack.enter_context(archive.open(members[0]))
    if inner is None:
        return [_text_sheet(path, name, encoding, stack)]
    if packed:
        raise InputError("It is an archive inside an archive. Unpack it first.")
    scratch = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "table"
    return _sheets(_unpack(inner, size, scratch), name, encoding, stack, packed=True)


@contextmanager
def opened(path: Path, encoding: str | None = None, flag: str = "--file") -> Iterator[list[Sheet]]:
    """The file's sheets; a text or Parquet file has one. Its kind is told by content, not by name."""
    with ExitStack() as stack:
        try:
            yield _sheets(path, path.name, encoding, stack)
        except InputError:
            raise
        except (
            OSError,
            EOFError,
            zlib.error,
            lzma.LZMAError,
            zipfile.BadZipFile,
            SyntaxError,
            ValueError,
            RuntimeError,
        ) as error:
            if isinstance(error, OSError) and error.strerror:
                raise InputError(f"{error.strerror}. Check the path given to {flag}.") from None
            raise InputError(f"It is damaged or cut short ({error}). Save or download it again.") from error
