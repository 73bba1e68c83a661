"""The names under which pickled null-space operators of earlier releases look for their factors."""

import importlib
import sys
from types import ModuleType

_MOVED = "factors scale frontal frontal.factors frontal.panels structured structured.factors"
_RENAMED = {"factors": {"Block": "SparseBlock"}, "frontal.panels": {"Triangle": "PanelTriangle"}}

for _name in _MOVED.split():
    _now = vars(importlib.import_module(f"sparsebasis._factor.{_name}"))
    sys.modules[f"{__name__}.{_name}"] = _then = ModuleType(f"{__name__}.{_name}")
    vars(_then).update({key: item for key, item in _now.items() if isinstance(item, type)})
    vars(_then).update({old: _now[new] for old, new in _RENAMED.get(_name, {}).items()})
