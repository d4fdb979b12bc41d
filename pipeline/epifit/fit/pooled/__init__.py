"""Many regions in one fit, for what their measures did."""
