"""The largest input that is accepted. The biggest public source is about 185 MB and 600,000 rows."""

from epifit.errors import InputError

MAX_BYTES = 2_000_000_000  # after unpacking
MAX_ROWS = 20_000_000  # also of region-days, in a wide table
MAX_LINE = 2_000_000  # characters
MAX_YEARS = 50
# Real tables shrink 5 to 50 times. Past this size, one that shrank far more is refused without unpacking the rest.
_SUSPECT_BYTES, _SUSPECT_RATIO = 100_000_000, 250
_ADVICE = "Keep only the regions, dates and columns that you need."


def check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"It holds more than the limit of {MAX_BYTES / 1e9:g} GB. {_ADVICE}")


def check_unpacked(size: int, packed: int) -> None:
    check_bytes(size)
    if size > _SUSPECT_BYTES and size > _SUSPECT_RATIO * packed:
        raise InputError(
            f"It unpacks to more than the limit of {_SUSPECT_RATIO} times its size. If it is sound, unpack it yourself."
        )


def check_rows(count: int) -> None:
    if count > MAX_ROWS:
        raise InputError(f"It has more than the limit of {MAX_ROWS:,} rows. {_ADVICE}")
