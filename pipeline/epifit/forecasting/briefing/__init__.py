"""Several viruses together: their sum, their age groups, and what changed since the last briefing."""
