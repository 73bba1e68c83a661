"""Sizes that a file may claim. They are checked before anything of that size is allocated."""

from sparsebasis._core.memory import ALWAYS_FITS, available_bytes, in_units
from sparsebasis._core.storage import MAX_DIMENSION

_FREE_LINES = 10_000_000
_LINES_PER_ENTRY = 100

# Bytes at the peak of reading, for each byte of
BINARY_COPIES = 8  # a binary file, unpacked: small integers are widened
LINE_COPIES = 128  # a line of text: a field of one digit becomes a string, a number and their places in lists
RESULT_COPIES = 3  # the numbers parsed so far: they may be mirrored, and are then sorted into rows
_VALUE_BYTES = 8


def check_shape(shape: tuple[int, ...], entries: int, advice: str = "check the header") -> None:
    """An empty row costs memory but no space in the file, so their number is tied to the entries."""
    limit = min(MAX_DIMENSION, _FREE_LINES + _LINES_PER_ENTRY * entries)
    if min(shape) < 0 or max(shape) > limit:
        raise ValueError(
            f"the size {' x '.join(map(str, shape))} is absurd for {entries} entries, "
            f"where the limit is {limit} rows or columns; {advice}"
        )


def check_entries(claimed: int, room: int) -> None:
    """`room` is the most that the file's length allows."""
    if not 0 <= claimed <= room:
        raise ValueError(
            f"the header claims {claimed} entries, more than the file can hold; it is cut short or damaged"
        )


def most_bytes(copies: int) -> int:
    return int(min(available_bytes(), 2**40)) // copies


def check_bytes(count: int, copies: int = BINARY_COPIES, what: str = "it unpacks to") -> None:
    if count * copies > ALWAYS_FITS and count > most_bytes(copies):
        raise ValueError(f"{what} {count} bytes or more, above 1/{copies} of the free memory")


def check_declared(entries: int) -> None:
    """Before any is parsed. The indices take as much again as the values."""
    needed = 2 * RESULT_COPIES * _VALUE_BYTES * entries
    if needed > ALWAYS_FITS and needed > (free := most_bytes(1)):
        raise ValueError(
            f"the header claims {entries} entries, which would take {in_units(needed)} to read, but the free "
            f"memory is {in_units(free)}"
        )
