"""The private names in the pickles of version 0.1.0. Nothing else knows them."""

import importlib
import sys
from types import ModuleType

_FAMILIES = ("all_together", "classic", "one_class", "regression", "sphere", "squared", "three_way")
_MOVED = {
    "_classifier": "_estimators.classifier",
    "_files.columns": "_data.columns",
    "_kernel": "_model.kernel",
    "_machines": "_model.machines",
    "_report": "_model.report",
    "_scaling": "_data.scaling",
    "_models": "_estimators",
    **{f"_models.{family}": f"_estimators.{family}" for family in _FAMILIES},
}


def install() -> None:
    """Lets `pickle` find the old modules."""
    for old, new in _MOVED.items():
        module: ModuleType = importlib.import_module(f"svmcore.{new}")
        sys.modules[f"svmcore.{old}"] = module
