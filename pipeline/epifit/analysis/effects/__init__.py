"""What a pooled fit says that the measures did."""
