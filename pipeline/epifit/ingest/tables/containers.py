"""Open a user's file, whatever it is packed in, as rows of text."""

import bz2
import codecs
import csv
import gzip
import lzma
import re
import tempfile
import unicodedata
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import date
from itertools import islice
from pathlib import Path
from typing import IO, Any

import pandas as pd

from epifit.errors import InputError
from epifit.files import marked_encoding
from epifit.ingest import limits

_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_CHUNK = 1 << 22


@dataclass
class Sheet:
    """Either `rows` of text, or a `frame` whose columns already have names and types."""

    name: str
    rows: Iterator[list[str]] | None = None
    frame: pd.DataFrame | None = None
    decimal: str | None = None  # the decimal mark, where the format implies one
    notes: list[str] = field(default_factory=list)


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


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


# Byte by byte, so that one stray byte does not garble a UTF-8 file's other names.
codecs.register_error("epifit-windows", _as_windows)


def _unpack(packed: IO[bytes], packed_size: int, plain: Path) -> Path:
    with plain.open("wb") as file:
        while chunk := packed.read(_CHUNK):
            file.write(chunk)
            limits.check_unpacked(file.tell(), packed_size)
    return plain


def _encoding(path: Path, wanted: str | None, notes: list[str]) -> str:
    """Find the encoding, and count the lines on the way."""
    with path.open("rb") as file:
        encoding = wanted or marked_encoding(head := file.read(1000))
        if not encoding and b"\0" in head:
            raise InputError("It holds NUL bytes, so it is not a text table. Save it as CSV, TSV, xlsx or Parquet.")
        try:
            decoder = codecs.getincrementaldecoder(encoding or "utf-8")()
        except LookupError:
            raise InputError(f"There is no encoding {wanted!r}. Try utf-8, cp1252, cp1251 or shift_jis.") from None
        file.seek(0)
        lines, valid = 0, True
        while chunk := file.read(_CHUNK):
            lines += max(chunk.count(b"\n"), chunk.count(b"\r"))
            limits.check_rows(lines)
            try:
                valid = valid and decoder.decode(chunk) is not None
            except UnicodeError:
                valid = False
    if valid:
        return encoding or "utf-8"
    if encoding:
        raise InputError(f"It is not valid {encoding}. Name its encoding with --encoding.")
    notes.append("Text that is not UTF-8 was read as Windows-1252. If names look wrong, give --encoding.")
    return "utf-8"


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


def _text_sheet(path: Path, name: str, encoding: str | None, stack: ExitStack) -> Sheet:
    notes: list[str] = []
    file = stack.enter_context(
        path.open(encoding=_encoding(path, encoding, notes), errors="epifit-windows", newline="")
    )
    head = list(islice(iter(lambda: file.readline(limits.MOST_LINE + 1), ""), 200))
    if max(map(len, head), default=0) > limits.MOST_LINE:
        raise InputError(f"A line is longer than the limit of {limits.MOST_LINE:,} characters. Is this a table?")
    start = "".join(head[:3]).lstrip("\ufeff \r\n")
    if not start:
        raise InputError("It is empty.")
    if start.lower().startswith(("<!doctype", "<html", "<?xml", "{", "[{")):
        raise InputError("It is a web page, XML or JSON, not a table. Download the raw CSV file instead.")
    declared = start.lstrip('"').lower().startswith("sep=")  # Excel's own hint
    separator = start.lstrip('"')[4:5] or "," if declared else _separator([line[:50_000] for line in head])
    file.seek(0)
    return Sheet(name, _text_rows(file, separator), decimal="." if separator == "," else None, notes=notes)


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
        raise InputError("It is an old-style or password-protected Excel file. Save it as xlsx or CSV.")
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
def opened(path: Path, encoding: str | None = None) -> Iterator[list[Sheet]]:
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
                raise InputError(f"{error.strerror}. Check the path given to --file.") from None
            raise InputError(f"It is damaged or cut short ({error}). Save or download it again.") from error
