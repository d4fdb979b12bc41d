"""The models that make a forecast, each named for what it is."""
