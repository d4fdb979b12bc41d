"""The largest input that is accepted. The biggest public source is about 185 MB and 600,000 rows."""

MOST_BYTES = 2_000_000_000  # after decompression
MOST_ROWS = 20_000_000
MOST_COLUMNS = 20_000
MOST_YEARS = 50
