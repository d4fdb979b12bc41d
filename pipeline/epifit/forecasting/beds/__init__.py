"""People in hospital: the forecast of a census, and its chance of passing a capacity."""
