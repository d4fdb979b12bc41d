"""A forecast hub's tasks, submissions and scores."""
