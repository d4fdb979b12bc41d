"""A season projected to its end: what is stored of it, what a measure would avert, and both in words."""
