"""Sizes that a file may claim. They are checked before anything of that size is allocated."""

from sparsebasis._core.memory import available_bytes
from sparsebasis._core.storage import MAX_DIMENSION

_FREE_LINES = 10_000_000
_LINES_PER_ENTRY = 100
_WORKING_COPIES = 8  # of a file's unpacked bytes, while it is parsed


def check_shape(shape: tuple[int, ...], entries: int) -> None:
    """An empty row costs memory but no space in the file, so their number is tied to the entries."""
    limit = min(MAX_DIMENSION, _FREE_LINES + _LINES_PER_ENTRY * entries)
    if min(shape) < 0 or max(shape) > limit:
        raise ValueError(
            f"the size {' x '.join(map(str, shape))} is absurd for {entries} entries; "
            f"the limit is {limit} rows "
            "or columns. Check the header, or number the vertices consecutively"
        )


def check_entries(claimed: int, room: int) -> None:
    """`room` is the most that the file's length allows."""
    if not 0 <= claimed <= room:
        raise ValueError(
            f"the header claims {claimed} entries, more than the file can hold; it is cut short or damaged"
        )


def most_bytes() -> int:
    return int(min(available_bytes(), 2**40)) // _WORKING_COPIES


def check_bytes(count: int) -> None:
    if count > 2**20 and count > most_bytes():
        raise ValueError(f"it unpacks to {count} bytes or more, above 1/{_WORKING_COPIES} of the free memory")
