"""What the driver finds."""

from dataclasses import dataclass, field, replace

from sparsebasis._factor.block import Block
from sparsebasis._factor.scale import Scaled
from sparsebasis._rank.certificate import Certificate
from sparsebasis._rank.estimates import Smallest, condition_number
from sparsebasis._rank.systems import Systems


@dataclass(frozen=True)
class Rank:
    scaled: Scaled
    certificate: Certificate
    systems: Systems | None = field(default=None, kw_only=True)  # as far as a count has analysed them

    @property
    def rank(self) -> int:
        return self.certificate.rank


@dataclass(frozen=True)
class Decomposition(Rank):
    """With a factored block of that order, if one was found; or else of the nearest."""

    block: Block
    smallest: Smallest  # of the block that was found first, which a choice of basis may have replaced
    work: int  # of one elimination
    optimal: bool = False  # whether the block's columns are proven to be the heaviest
    condition: float | None = None  # that of a block which has replaced the first

    @property
    def rank(self) -> int:
        return self.block.rank

    def as_scaled(self) -> "Decomposition":
        """As if the equilibrated matrix had been given."""
        return replace(self, scaled=replace(self.scaled, row_scale=None, col_scale=None, given=None))

    def block_condition(self) -> float:
        return self.condition or condition_number(self.scaled.A, self.block, self.smallest)
