"""The name under which pickled null-space operators of earlier releases look for their class."""

import importlib
import sys

sys.modules[f"{__name__}.operator"] = importlib.import_module("sparsebasis._null.operator")
