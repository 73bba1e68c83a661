"""What a reader is asked for, and what it gives back."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sparsebasis._core.jit import Array


@dataclass
class Request:
    """The options of `read`, some hints from the command line, and the warnings that are due."""

    format: str | None = None
    variable: str | None = None
    index_base: int | None = None
    header: bool | None = None
    decimal: str | None = None
    shape: tuple[int, int] | None = None
    columns: tuple[str | int, ...] | None = None
    named: bool | None = None
    costs: bool = False
    preferred: tuple[str, ...] = ()  # variables to take if the file has them
    expects_graph: bool = False
    two_sided: bool = False  # a list pairs rows with columns, and is not made square
    wants_equalities: bool = False  # of a linear program, where no variable is named
    doubts: list[str] = field(default_factory=list)

    @property
    def vector(self) -> bool:
        return self.format == "vector"

    def doubt(self, message: str) -> None:
        if message not in self.doubts:
            self.doubts.append(message)


class Reading(NamedTuple):
    data: Any  # a matrix or a vector
    how: str = ""  # in words, where the file could have been read in another way
    row_names: Array | None = None
    col_names: Array | None = None
    numbered: bool = True  # false if the order of the rows is only that in which their names appeared
    padded_from: tuple[int, int] | None = None  # the shape that the entries fill, if it was made square
    variable: str | None = None
    first: int | None = None  # the number that the file gives to the first vertex, if it numbers them
    right_side: Array | None = None  # if the file holds equations
