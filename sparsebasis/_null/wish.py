"""The basic columns of a null basis: as the caller gives them, or exchanged until they suit the method."""

import math
from dataclasses import dataclass

from sparsebasis._bases.bounds import excess, for_sparse_solves, largest_beyond, with_bound, with_limit
from sparsebasis._bases.choice import factor_basis
from sparsebasis._bases.priorities import Priorities, warn_of_weights
from sparsebasis._bases.thresholds import STABLE_BOUND
from sparsebasis._core.control import Control
from sparsebasis._core.gate import Matrix
from sparsebasis._matching.options import as_method
from sparsebasis._null.rounds import MANY
from sparsebasis._null.span import entry_limit
from sparsebasis._null.thresholds import NULL_GROWTH
from sparsebasis._rank.decomposition import Decomposition
from sparsebasis._rank.given import Given, factor_given


@dataclass(frozen=True)
class Wish:
    """What the caller has said of a null basis."""

    method: str  # "sparse", "fundamental" or "stable"
    weights: Priorities
    given: Given | None
    workers: int

    @property
    def is_fixed(self) -> bool:
        return self.weights.are_own or bool(self.given)

    @property
    def is_searched(self) -> bool:
        """Whether any vectors will do, on any columns."""
        return self.method == "sparse" and not self.is_fixed

    def warn_of_weights(self, found: Decomposition) -> None:
        if self.method != "stable":
            warn_of_weights(found, self.weights)

    def factor(
        self, matrix: Matrix, rtol: float | None, equilibrate: bool, control: Control
    ) -> Decomposition:
        if self.given:
            return factor_given(matrix, self.given, rtol, equilibrate, self.workers, control)
        method = as_method("exact", 2, self.workers)
        few = MANY if self.is_searched else 0  # so few vectors are hardly shorter on the sparsest columns
        return factor_basis(matrix, self.weights, method, rtol, equilibrate, control, few)

    def limited(self, found: Decomposition, limit: float, control: Control) -> Decomposition:
        return with_limit(found, self.weights, limit, self.weights.are_own, self.workers, control)

    def basic(self, found: Decomposition, control: Control) -> tuple[Decomposition, str]:
        """With the block to build on; and its flaw."""
        found = for_sparse_solves(found, control)
        if self.method != "stable":
            limit = min(entry_limit(found.scaled), NULL_GROWTH if self.is_searched else math.inf)
            return found if self.given else self.limited(found, limit, control), ""
        if self.given:
            return found, self.excess(largest_beyond(found, STABLE_BOUND, control))
        return with_bound(found, self.weights, STABLE_BOUND, self.workers, control)

    def excess(self, largest: float) -> str:
        return excess(largest, STABLE_BOUND, bool(self.given))
