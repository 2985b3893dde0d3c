"""A folder for each family of models. Importing a family registers its clauses."""

from importlib import import_module
from pkgutil import iter_modules

DEFAULT_ESTIMATOR = "ols"

for _family in iter_modules(__path__):
    import_module(f".{_family.name}", __name__)
