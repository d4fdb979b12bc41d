"""Importing this imports all that a region's fit and report need, so that workers can be forked ready to start."""

import arviz_stats.base  # noqa: F401

import epifit.commands.jobs.task
import epifit.report.region  # noqa: F401
