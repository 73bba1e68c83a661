"""What the driver finds."""

from dataclasses import dataclass, field, replace

from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import complement
from sparsebasis._factor.block import Block
from sparsebasis._factor.scale import Scaled
from sparsebasis._rank.certificate import Certificate
from sparsebasis._rank.estimates import Smallest, backward_error, condition_number
from sparsebasis._rank.systems import Systems


@dataclass(frozen=True)
class Rank:
    scaled: Scaled
    certificate: Certificate
    systems: Systems | None = field(default=None, kw_only=True)  # as far as a count has analysed them
    equilibrated_rank: int = field(default=0, kw_only=True)  # if it was not asked for, and may be higher

    @property
    def rank(self) -> int:
        return self.certificate.rank

    @property
    def clear(self) -> bool:
        return bool(self.certificate.clear)


@dataclass(frozen=True)
class Decomposition(Rank):
    """With a factored block of that order, if one was found; or else of the nearest."""

    block: Block
    smallest: Smallest  # of the block that was found first, which a choice of basis may have replaced
    work: int  # of one elimination
    optimal: bool = False  # whether the block's columns are proven to be the heaviest
    condition: float | None = None  # that of a block which has replaced the first
    error: float | None = None  # the block's backward error, if it is known

    @property
    def rank(self) -> int:
        return self.block.rank

    @property
    def free(self) -> Array:
        """The columns outside the block, ascending."""
        return complement(self.block.columns, self.scaled.A.shape[1])

    def as_scaled(self) -> "Decomposition":
        """As if the equilibrated matrix had been given."""
        return replace(self, scaled=self.scaled.as_given())

    def block_error(self) -> float:
        return (
            backward_error(self.scaled.A, self.block, self.scaled.norm) if self.error is None else self.error
        )

    def block_condition(self) -> float:
        return self.condition or condition_number(self.scaled.A, self.block, self.smallest)
