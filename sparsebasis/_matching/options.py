"""The arguments that choose a vertex-weighted method."""

from typing import Any, Literal, NamedTuple, get_args

from sparsebasis._core.arguments import as_integer, as_workers, one_of
from sparsebasis._core.control import BRIEF_IF_LINEAR, BRIEF_IF_QUADRATIC

EXACT_METHODS = ("exact", "direct-augmenting", "direct-increasing", "iterative-exact")
MethodName = Literal[
    "exact", "direct-augmenting", "direct-increasing", "iterative-exact", "direct", "iterative"
]
METHODS = get_args(MethodName)


class Method(NamedTuple):
    name: str
    k: int
    workers: int

    @property
    def exact(self) -> bool:
        return self.name in EXACT_METHODS

    @property
    def guarantee(self) -> float:
        return 1.0 if self.exact else self.k / (self.k + 1)

    def is_brief(self, size: int) -> bool:
        near_linear = self.name == "exact" or (not self.exact and self.k <= 2)
        return size < (BRIEF_IF_LINEAR if near_linear else BRIEF_IF_QUADRATIC)


def as_k(k: Any) -> int:
    if as_integer(k, "k") < 1:
        raise ValueError(f"k must be at least 1, not {k}")
    return min(int(k), 2**31)  # no path is longer


def as_method(name: Any, k: Any, workers: Any) -> Method:
    method = Method(one_of(name, METHODS, "method"), as_k(k), as_workers(workers))
    if method.name == "direct" and method.k > 2:
        raise ValueError(f"method='direct' takes k=1 or k=2, not {k}; use method='iterative' for a larger k")
    return method
