"""The names under which pickled null-space operators of earlier releases look for their factors."""

import importlib
import sys

for _name in (
    "factors",
    "scale",
    "frontal",
    "frontal.factors",
    "frontal.panels",
    "structured",
    "structured.factors",
):
    sys.modules[f"{__name__}.{_name}"] = importlib.import_module(f"sparsebasis._factor.{_name}")
