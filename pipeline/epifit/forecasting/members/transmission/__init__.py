"""The transmission member: `models.season`, with priors from past seasons, fitted to all regions at once."""
