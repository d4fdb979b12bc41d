"""`epifit.forecasting` under the name that it had up to release 0.4, so that imports from it still work."""

import sys
from importlib import import_module
from pkgutil import walk_packages

from epifit import api, forecasting

sys.modules[__name__] = forecasting
for found in walk_packages(forecasting.__path__, f"{forecasting.__name__}."):
    name = found.name.removeprefix(f"{forecasting.__name__}.")
    module = sys.modules[f"{__name__}.{name}"] = import_module(found.name)
    if "." not in name:  # `import epifit.forecast.scoring as s` looks for it on the public function
        setattr(api.forecast, name, module)
