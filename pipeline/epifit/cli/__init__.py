"""The command line: it parses and presents, and nothing else."""
