"""A chart as plain data, and the three forms that it takes: in a page, as PNG, and as a matplotlib figure."""
