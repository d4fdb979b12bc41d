"""The renewal model's parts and their joint posterior. R(t), a whole epidemic and the single forecast are all this."""
