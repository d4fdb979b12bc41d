"""The settings that pick out a stored fit. The command line needs them before it loads any library."""

NAMING_A_FIT = (
    "source",
    "file",
    "disease",
    "region",
    "all",
    "model",
    "alpha",
    "objective",
    "underreporting",
    "no_sample",
)
