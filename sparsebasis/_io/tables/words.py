"""What the names of columns and the words in cells mean. Names are compared as `key_of` gives them."""

import re

from sparsebasis._io.cells import is_value
from sparsebasis._io.rows import ERROR_CELL

_ITEM = r"(?:node|vertex|id|nodeid|vertexid|name|index|idx)"
# In each role, the plain names come first: a later kind counts only where none of an earlier is there.
SOURCE = (
    re.compile(r"source|src|from|u|i|tail|row|node1|fromnodeid"),
    re.compile(rf"(?:source|src|from|origin|row){_ITEM}|{_ITEM}(?:1|a|from|source)|origin|rows"),
)
TARGET = (
    re.compile(r"target|dst|dest|destination|to|v|j|head|col|column|node2|tonodeid"),
    re.compile(
        rf"(?:target|tgt|dst|dest|destination|to|col|column){_ITEM}|{_ITEM}(?:2|b|to|target)|tgt|cols"
    ),
)
WEIGHT = (
    re.compile(r"weights?|w|value|val|data"),
    re.compile(
        r"\w*weight\w*|values|cost|distance|dist|length|capacity|score|count|coef|coefficient|rating|rhs"
    ),
)
VERTEX = (
    re.compile(rf"(?:node|vertex|row|col|column){_ITEM}?|nodes|vertices"),
    re.compile(r"id|index|idx|name|names|label|key|no|i|j"),
)
ROW = re.compile(rf"rows?{_ITEM}?")  # of a matrix, which need not be square
INDEX = re.compile(r"i|j")  # of a matrix, or of a graph
SERIAL = re.compile(r"|id|index|edge|edgeid|no|key|edgekey|eid|rowid|rownames?|level\d")
LABEL = re.compile(r"|id|index|no|names?|label|rownames?|node|vertex|row")  # a dense table's first column
TIME = re.compile(r"\w*(?:time|timestamp|date)|ts|t|year|month|day|epoch")
TOTAL = re.compile(r"(?:grand|row|col|column)?(?:totals?|sums?)|all")  # a margin, as in a pivot table
PRICE = re.compile(r"-?(?:[$€£¥] ?\d[\d.,' ]*|\d[\d.,' ]*[$€£¥])")
FORMATTED = re.compile(PRICE.pattern + r"|-?(?:\d[\d.,' ]*%|\d{1,3}([,.' ])\d{3}(?:\1\d{3})*(?:[.,]\d+)?)")

_MISSING = {"", "na", "n/a", "nan", "null", "none", "-", "?", "<na>"}
_UNIT = re.compile(r"[-–—]?|[(\[].*[)\]]")  # noqa: RUF001


def key_of(name: str) -> str:
    """In lower case, without punctuation or a unit in brackets. Empty for pandas' 'Unnamed: 0'."""
    key = re.sub(r"[\W_]", "", re.sub(r"(?<=\w)\s*[(\[].*[)\]]$", "", name.lower()))
    return "" if re.fullmatch(r"unnamed\d+", key) else key


def having(keys: list[str], role: tuple[re.Pattern[str], ...]) -> list[int]:
    """The columns that have this role."""
    matches = ([k for k, key in enumerate(keys) if kind.fullmatch(key)] for kind in role)
    return next(filter(None, matches), [])


def named_ends(keys: list[str]) -> list[int]:
    """The columns of the source and the target, if the names tell both."""
    sources, targets = having(keys, SOURCE), having(keys, TARGET)
    return sources + targets if len(sources) == len(targets) == 1 else []


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or bool(ERROR_CELL.match(cell))


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell)) and not is_value(cell) and "," not in cell


def looks_numeric(cell: str) -> bool:
    """A number, perhaps a damaged one."""
    return is_value(cell) or bool(re.fullmatch(r"[^\w\s(\[]{0,2}\d\S*", cell))


def whole_numbers(cells: list[str]) -> list[int] | None:
    """Their values, if all the cells are whole numbers that are not negative."""
    numbers = []
    for cell in cells:
        try:
            numbers.append(float(cell.lower().replace(",", ".").replace("d", "e")))
        except ValueError:
            return None
    return [int(x) for x in numbers] if all(x >= 0 and x.is_integer() for x in numbers) else None


def counts_up(cells: list[str], *starts: int) -> bool:
    """Whether the cells are consecutive integers, from one of the `starts` if any are given."""
    if not cells or not all(re.fullmatch(r"[0-9]{1,18}", cell) for cell in cells):
        return False
    first = int(cells[0])
    return (not starts or first in starts) and all(int(cell) == k for k, cell in enumerate(cells, first))
