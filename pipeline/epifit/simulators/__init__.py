"""Each model run forward from given parameters, with its presets and outcomes."""
